//! Searches that ignore case and allocate nothing, because they run on every line of fsck's output.
//!
//! What is searched for must be ASCII, and not empty.

use memchr::memchr2_iter;

pub(super) fn starts_ignoring_case(text: &str, start: &str) -> bool {
    matches_at(text, 0, start)
}

/// What follows `start`, if the text begins with it.
pub(super) fn strip_start_ignoring_case<'a>(text: &'a str, start: &str) -> Option<&'a str> {
    starts_ignoring_case(text, start).then(|| &text[start.len()..])
}

/// The text before and after the first `needle`.
pub(super) fn split_ignoring_case<'a>(text: &'a str, needle: &str) -> Option<(&'a str, &'a str)> {
    let at = positions(text, needle).next()?;
    Some((&text[..at], &text[at + needle.len()..]))
}

/// The text before and after the last `needle`.
pub(super) fn rsplit_ignoring_case<'a>(text: &'a str, needle: &str) -> Option<(&'a str, &'a str)> {
    let at = positions(text, needle).next_back()?;
    Some((&text[..at], &text[at + needle.len()..]))
}

/// The byte offsets at which `needle` starts.
fn positions(text: &str, needle: &str) -> impl DoubleEndedIterator<Item = usize> {
    let first = needle.as_bytes()[0];
    let lower = first.to_ascii_lowercase();
    let upper = first.to_ascii_uppercase();
    memchr2_iter(lower, upper, text.as_bytes()).filter(move |&at| matches_at(text, at, needle))
}

fn matches_at(text: &str, at: usize, needle: &str) -> bool {
    let found = text.as_bytes().get(at..at + needle.len());
    found.is_some_and(|found| found.eq_ignore_ascii_case(needle.as_bytes()))
}
