//! Strips from a printed matrix what a script added for the eye: a frame, brackets, units, and marks
//! for "no value". What is left is a plain table, and the unit of its times.

use rackscope_input::{InputError, Table};

use crate::discovery::samples::unit::Unit;
use crate::text::{Text, with_plain_walls};

/// The matrix's own separator is not known yet, so any of these ends a word.
const SEPARATORS: [char; 5] = [' ', '\t', ',', ';', '|'];
/// What scripts print for the diagonal and for a failed probe. Each is replaced with `-`.
const NO_VALUE_MARKS: [&str; 11] = [
    "x", "*", "?", "--", "---", "—", "–", "self", "inf", "fail", "failed",
];
/// Marks of the same meaning that a table understands as they are.
const PLAIN_NO_VALUE_MARKS: [&str; 4] = ["-", "na", "n/a", "nan"];

/// A matrix after tidying.
pub(super) struct Printed {
    /// Every line is on its original number, so that errors can name it.
    pub text: Text,
    /// As the cells say, or else the title or the footer. If none does, it is microseconds.
    pub unit: Unit,
}

/// Tidies the rest of the table. Cells in different units are an error.
pub(super) fn tidy(table: &mut Table<'_>) -> Result<Printed, InputError> {
    let name = table.name().to_owned();
    let mut body = String::new();
    let mut last_line = 1;
    let mut unit_of_cells = None;
    let mut units_of_titles = Vec::new();

    // Only each row's line is used. Splitting on white space keeps quotation marks from joining lines.
    table.split_on_white_space();
    while let Some(row) = table.next_row()? {
        body.extend(std::iter::repeat_n('\n', row.line.number - last_line));
        last_line = row.line.number;

        let line = without_frame(row.line.text);
        if !is_row_of_values(&line) {
            units_of_titles.extend(units_in_title(&line));
            body.push_str(&line);
            continue;
        }

        for unit in push_bare_values(&line, &mut body) {
            let first_unit = *unit_of_cells.get_or_insert(unit);
            if unit != first_unit {
                let remedy = "Print all times in one unit";
                return Err(row.line.error("the matrix mixes units", remedy));
            }
        }
    }

    let stated_unit = unit_of_cells.or(only_unit(&units_of_titles));
    Ok(Printed {
        text: Text { name, body },
        unit: stated_unit.unwrap_or(Unit::Microseconds),
    })
}

/// The unit that all of these are. A title or a footer that names several says nothing.
fn only_unit(units: &[Unit]) -> Option<Unit> {
    let first = *units.first()?;
    units.iter().all(|&unit| unit == first).then_some(first)
}

/// The line without the outer walls of a drawn table, or the brackets of a printed array such as
/// `array([[0, 210],`.
fn without_frame(line: &str) -> String {
    let line = with_plain_walls(line);
    let trimmed = line.trim_matches(' ');

    let between_walls = trimmed
        .strip_prefix('|')
        .and_then(|rest| rest.strip_suffix('|'));
    if let Some(inner) = between_walls {
        return inner.to_owned();
    }

    let array = trimmed.strip_prefix("array(").unwrap_or(trimmed);
    let inner = array
        .trim_start_matches('[')
        .trim_end_matches([']', ')', ',']);
    // A bracket that closes earlier belongs to something else, such as an IPv6 address.
    if array.starts_with('[') && !inner.contains(']') {
        return inner.to_owned();
    }
    line
}

/// A word such as `0.21` or `0.21ms`.
struct Time<'a> {
    number: &'a str,
    unit: Option<Unit>,
}

impl<'a> Time<'a> {
    /// `None` if the word is no number, or ends in letters that are no unit.
    fn parse(word: &'a str) -> Option<Self> {
        let number = word.trim_end_matches(char::is_alphabetic);
        if number.parse::<f64>().is_err() {
            return None;
        }

        let unit = match &word[number.len()..] {
            "" => None,
            suffix => Some(Unit::named(suffix)?),
        };
        Some(Self { number, unit })
    }
}

/// Whether all words after the first, which may be a name, belong to values, and some are numbers.
fn is_row_of_values(line: &str) -> bool {
    let words = line.split(SEPARATORS).filter(|word| !word.is_empty());

    let mut has_number = false;
    for word in words.skip(1) {
        if Time::parse(word).is_some() {
            has_number = true;
        } else if !is_unit_or_mark(word) {
            return false;
        }
    }
    has_number
}

fn is_unit_or_mark(word: &str) -> bool {
    Unit::named(word).is_some()
        || is_no_value_mark(word)
        || PLAIN_NO_VALUE_MARKS.contains(&word.to_lowercase().as_str())
}

fn is_no_value_mark(word: &str) -> bool {
    NO_VALUE_MARKS
        .iter()
        .any(|mark| word.eq_ignore_ascii_case(mark))
}

/// The units that a title names, as in "Latency (ms)". One that follows a number, as in "a probe
/// every 10 ms", is not the matrix's.
fn units_in_title(line: &str) -> Vec<Unit> {
    let words = line.split(|c: char| !c.is_alphanumeric() && !"-.".contains(c));

    let mut units = Vec::new();
    let mut follows_number = false;
    for word in words.filter(|word| !word.is_empty()) {
        if !follows_number && let Some(unit) = Unit::named(word.trim_end_matches('.')) {
            units.push(unit);
        }
        follows_number = word.parse::<f64>().is_ok();
    }
    units
}

/// Appends a row to `body` without its units, and returns those. The separators stay as they are.
fn push_bare_values(line: &str, body: &mut String) -> Vec<Unit> {
    let mut units = Vec::new();
    let mut is_first_word = true;

    for word_and_separator in line.split_inclusive(SEPARATORS) {
        let word = word_and_separator.trim_end_matches(SEPARATORS);
        let separator = &word_and_separator[word.len()..];

        if let Some(time) = Time::parse(word) {
            body.push_str(time.number);
            if let Some(unit) = time.unit {
                units.push(unit);
            }
        } else if is_first_word {
            body.push_str(without_final_colon(word));
        } else if let Some(unit) = Unit::named(word) {
            units.push(unit);
        } else if is_no_value_mark(word) {
            body.push('-');
        } else {
            body.push_str(word);
        }
        body.push_str(separator);

        if !word.is_empty() {
            is_first_word = false;
        }
    }
    units
}

/// Takes the colon off a row's name such as `dn1:`, but not off an IPv6 address such as `fd00::`.
fn without_final_colon(name: &str) -> &str {
    match name.strip_suffix(':') {
        Some(bare) if !bare.contains(':') => bare,
        _ => name,
    }
}
