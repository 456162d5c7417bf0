//! Parses numbers as spreadsheets of any locale write them: `1,234.5`, `1.234,5` or `1 234,5`.
//!
//! Of the point and the comma, one is the decimal mark and the other groups thousands. Most numbers
//! show which is which. One such as `1,234` does not, and is read as the file's other numbers were.

/// Spaces and apostrophes, which only ever group thousands.
const PURE_GROUP_MARKS: [char; 5] = [' ', '\'', '’', '\u{a0}', '\u{202f}'];

/// What a file has shown so far about its decimal mark, which settles spellings such as `1,234`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DecimalMark {
    /// Nothing shown, in a file whose separator suggests a point.
    PointPresumed,
    /// Nothing shown, in a semicolon file: such a spreadsheet may group thousands with a point.
    Unknown,
    /// An earlier number had this decimal mark.
    Shown(char),
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum NumberError {
    /// Infinity and NaN count as no numbers too.
    NotANumber,
    /// It could be read in two ways that differ by a factor of 1,000.
    Ambiguous,
}

/// Parses a cell, and notes in `mark` the decimal mark that the cell turned out to have.
pub(crate) fn parse(cell: &str, mark: &mut DecimalMark) -> Result<f64, NumberError> {
    // Nearly every cell of a large file ends here, with nothing allocated.
    if *mark == DecimalMark::Shown('.')
        && let Ok(value) = cell.parse::<f64>()
    {
        return require_finite(value);
    }

    let text = cell.replace(PURE_GROUP_MARKS, "");
    let Some(last_mark) = text.chars().rfind(|c| matches!(c, '.' | ',')) else {
        return parse_plain(&text);
    };
    let decimal_mark = choose_decimal_mark(&text, last_mark, *mark)?;
    let group_mark = other_mark(decimal_mark);

    let (whole, fraction) = text.split_once(decimal_mark).unwrap_or((&text, ""));
    if whole.contains(group_mark) && !is_grouped(whole, group_mark) {
        return Err(NumberError::NotANumber);
    }
    let whole = whole.replace(group_mark, "");
    let value = parse_plain(&format!("{whole}.{fraction}"))?;

    *mark = DecimalMark::Shown(decimal_mark);
    Ok(value)
}

/// The decimal mark of a number whose last point or comma is `last_mark`.
fn choose_decimal_mark(
    text: &str,
    last_mark: char,
    known: DecimalMark,
) -> Result<char, NumberError> {
    // As in 1,234.5.
    if text.contains(other_mark(last_mark)) {
        return Ok(last_mark);
    }
    // As in 1,234,567.
    if text.matches(last_mark).count() > 1 {
        return Ok(other_mark(last_mark));
    }
    // As in 20,5 and 0,125.
    if !is_grouped(text, last_mark) {
        return Ok(last_mark);
    }

    match known {
        DecimalMark::Shown(shown) => Ok(shown),
        DecimalMark::PointPresumed if last_mark == '.' => Ok('.'),
        DecimalMark::PointPresumed | DecimalMark::Unknown => Err(NumberError::Ambiguous),
    }
}

fn other_mark(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

/// Whether the digits stand in groups of three, after a first group that does not start with zero.
fn is_grouped(text: &str, group_mark: char) -> bool {
    let mut groups = text.trim_start_matches(['+', '-']).split(group_mark);
    let first = groups.next().unwrap_or_default();

    let first_fits = (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0');
    first_fits && groups.all(|group| group.len() == 3 && is_digits(group))
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Parses a number that has no groups, and a point if it has a decimal mark.
fn parse_plain(text: &str) -> Result<f64, NumberError> {
    let value = text.parse().map_err(|_| NumberError::NotANumber)?;
    require_finite(value)
}

fn require_finite(value: f64) -> Result<f64, NumberError> {
    if value.is_finite() {
        Ok(value)
    } else {
        Err(NumberError::NotANumber)
    }
}
