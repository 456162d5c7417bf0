//! Writes out the ranges in Ansible's host patterns, such as `dn[01:20]`, `dn[1:9:2]` and `rack-[a:c]`.

use crate::names::is_address;

/// A pattern for more hosts than this is taken for a typing mistake, before it can fill the memory.
/// It is ten times as many VMs as round trips are read for.
const MOST_HOSTS_IN_A_PATTERN: usize = 100_000;
/// Numbers are padded to no more digits than a `u32` has.
const WIDEST_NUMBER: usize = 10;

/// Every name that a pattern stands for. `None` if a range is malformed, empty or too large.
pub(super) fn expand(pattern: &str) -> Option<Vec<String>> {
    let is_ipv6 = pattern.starts_with('[') && is_address(pattern);
    if is_ipv6 {
        return Some(vec![pattern.to_owned()]);
    }

    // The names are built from the left, one range at a time.
    let mut names = vec![String::new()];
    let mut rest = pattern;
    while let Some((before_range, from_range)) = rest.split_once('[') {
        let (range, after_range) = from_range.split_once(']')?;
        let items = items_of(range)?;
        if names.len().checked_mul(items.len())? > MOST_HOSTS_IN_A_PATTERN {
            return None;
        }

        let mut longer_names = Vec::new();
        for name in &names {
            for item in &items {
                longer_names.push(format!("{name}{before_range}{item}"));
            }
        }
        names = longer_names;
        rest = after_range;
    }
    Some(names.into_iter().map(|name| name + rest).collect())
}

/// The numbers or letters of `first:last` or `first:last:step`. Without a first, it starts at 0.
fn items_of(range: &str) -> Option<Vec<String>> {
    let mut parts = range.split(':');
    let first = parts
        .next()
        .filter(|first| !first.is_empty())
        .unwrap_or("0");
    let last = parts.next()?;
    let step: usize = parts.next().unwrap_or("1").parse().ok()?;
    if step == 0 || parts.next().is_some() {
        return None;
    }

    let items = numbers(first, last, step).or_else(|| letters(first, last, step))?;
    (!items.is_empty()).then_some(items)
}

/// `None` unless both ends are numbers. If the first starts with a zero, all get its width.
fn numbers(first: &str, last: &str, step: usize) -> Option<Vec<String>> {
    let range = first.parse::<u32>().ok()?..=last.parse::<u32>().ok()?;
    let width = if first.starts_with('0') {
        first.len().min(WIDEST_NUMBER)
    } else {
        0
    };

    // One beyond the limit is enough for the caller to refuse the range.
    let numbers = range.step_by(step).take(MOST_HOSTS_IN_A_PATTERN + 1);
    Some(numbers.map(|number| format!("{number:0width$}")).collect())
}

/// `None` unless both ends are single characters.
fn letters(first: &str, last: &str, step: usize) -> Option<Vec<String>> {
    let range = first.parse::<char>().ok()?..=last.parse::<char>().ok()?;
    let letters = range.filter(char::is_ascii_alphabetic).step_by(step);
    Some(letters.map(String::from).collect())
}
