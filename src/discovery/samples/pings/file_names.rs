//! Finds a VM's name in that of the file that holds its pings, such as `ping-dn1_2026-01-02.txt`.

use std::path::Path;

/// Endings that belong to the file, and not to the VM's name.
const FILE_ENDINGS: [&str; 8] = [
    ".gz", ".csv", ".txt", ".log", ".out", ".ping", ".fping", ".pings",
];
/// Words that people put before or after the VM's name.
const FILLER_WORDS: [&str; 5] = ["ping", "pings", "fping", "from", "rtt"];
/// What may stand between the parts of a file's name.
const SEPARATORS: [char; 3] = ['-', '_', '.'];
/// As `date +%F` and `date +%Y%m%d` print. `9` stands for any digit, and `-` for any separator.
const DATE_SHAPES: [&str; 2] = ["2099-99-99", "20999999"];

/// The file's name without its folder and its endings. A date after a dot counts as an ending,
/// because it would otherwise pass for the VM's domain.
pub(super) fn without_endings(path: &str) -> &str {
    let file_name = Path::new(path).file_name().and_then(|name| name.to_str());
    let mut name = file_name.unwrap_or(path);

    while let Some(bare) = FILE_ENDINGS
        .iter()
        .find_map(|ending| name.strip_suffix(ending))
    {
        name = bare;
    }

    for (dot, _) in name.match_indices('.') {
        let rest_is_a_date = strip_date(&name[dot + 1..]) == Some("");
        if rest_is_a_date {
            return &name[..dot];
        }
    }
    name
}

/// What the VM's name could be within a file's name, the longest first.
///
/// The name may end at any underscore. It ends at a dash or a dot only before a date or a word such
/// as "ping", because `dn1-2` is not `dn1`.
pub(super) fn possible_vm_names(file_name: &str) -> Vec<&str> {
    let name = without_prefixes(file_name);

    let mut names = vec![file_name, name];
    for (at, separator) in name.rmatch_indices(SEPARATORS) {
        let rest = &name[at + 1..];
        let next_word = rest.split(SEPARATORS).next().unwrap_or_default();
        if separator == "_" || FILLER_WORDS.contains(&next_word) || strip_date(rest).is_some() {
            names.push(&name[..at]);
        }
    }
    names
}

/// The name without the dates and the words such as "ping" that it starts with.
fn without_prefixes(file_name: &str) -> &str {
    let mut name = file_name;
    loop {
        if let Some(rest) = strip_date(name) {
            name = rest.trim_start_matches(SEPARATORS);
        } else if let Some((word, rest)) = name.split_once(SEPARATORS)
            && FILLER_WORDS.contains(&word)
        {
            name = rest;
        } else {
            return name;
        }
    }
}

/// What follows the date that a text starts with. `None` if it starts with none.
fn strip_date(text: &str) -> Option<&str> {
    for shape in DATE_SHAPES {
        if let Some((start, rest)) = text.split_at_checked(shape.len())
            && has_shape(start, shape)
        {
            return Some(rest);
        }
    }
    None
}

fn has_shape(text: &str, shape: &str) -> bool {
    text.chars()
        .zip(shape.chars())
        .all(|(found, wanted)| match wanted {
            '9' => found.is_ascii_digit(),
            '-' => SEPARATORS.contains(&found),
            _ => found == wanted,
        })
}
