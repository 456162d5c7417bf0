//! Finds a VM's name in that of the file that holds its pings.

use std::path::Path;

/// Endings that belong to the file, and not to the VM's name.
const FILE_ENDINGS: [&str; 8] = [
    ".gz", ".csv", ".txt", ".log", ".out", ".ping", ".fping", ".pings",
];
const WORDS: [&str; 5] = ["ping", "pings", "fping", "from", "rtt"];
const MARKS: [char; 3] = ['-', '_', '.'];
/// As `date +%F` and `date +%Y%m%d` print. `9` stands for any digit, and `-` for any mark.
const DATE_SHAPES: [&str; 2] = ["2099-99-99", "20999999"];

pub(super) fn vm_of(file: &str) -> &str {
    let mut name = Path::new(file)
        .file_name()
        .and_then(|name| name.to_str())
        .unwrap_or(file);
    while let Some(bare) = FILE_ENDINGS
        .iter()
        .find_map(|ending| name.strip_suffix(ending))
    {
        name = bare;
    }

    // After a dot, a date would pass for the VM's domain.
    for (at, _) in name.match_indices('.') {
        if after_date(&name[at + 1..]) == Some("") {
            return &name[..at];
        }
    }
    name
}

/// What a VM's name could be within a file's, the longest first. `dn1-2` is not `dn1`, so a dash
/// parts only dates and words such as "ping".
pub(super) fn stems(file: &str) -> Vec<&str> {
    let name = without_prefixes(file);

    let mut stems = vec![file, name];
    for (at, mark) in name.rmatch_indices(MARKS) {
        let rest = &name[at + 1..];
        let next = rest.split(MARKS).next().unwrap_or_default();
        if mark == "_" || WORDS.contains(&next) || after_date(rest).is_some() {
            stems.push(&name[..at]);
        }
    }
    stems
}

fn without_prefixes(file: &str) -> &str {
    let mut name = file;
    loop {
        if let Some(rest) = after_date(name) {
            name = rest.trim_start_matches(MARKS);
        } else if let Some((word, rest)) = name.split_once(MARKS)
            && WORDS.contains(&word)
        {
            name = rest;
        } else {
            return name;
        }
    }
}

/// The rest of a text that starts with a date.
fn after_date(text: &str) -> Option<&str> {
    let fits = |(found, wanted): (char, char)| match wanted {
        '9' => found.is_ascii_digit(),
        '-' => MARKS.contains(&found),
        _ => found == wanted,
    };

    for shape in DATE_SHAPES {
        if let Some((start, rest)) = text.split_at_checked(shape.len())
            && start.chars().zip(shape.chars()).all(fits)
        {
            return Some(rest);
        }
    }
    None
}
