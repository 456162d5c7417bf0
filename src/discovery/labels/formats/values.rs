//! Makes sense of single values of an inventory, whether they came from JSON, a table or text.

use std::net::IpAddr;

/// What tools and people write where they have no value.
const BLANKS: [&str; 15] = [
    "",
    "-",
    "--",
    "?",
    "n/a",
    "#n/a",
    "na",
    "none",
    "null",
    "nil",
    "unknown",
    "unavailable",
    "unassigned",
    "tbd",
    "todo",
];

/// Whether a value only says that there is none, in any case and also in brackets, as `<none>` does.
pub(super) fn is_blank(value: &str) -> bool {
    let bare = value.trim().trim_matches(['<', '>', '(', ')']);
    BLANKS.iter().any(|blank| bare.eq_ignore_ascii_case(blank))
}

/// The addresses within text such as `private=10.0.0.4, 10.0.0.5` or `{'net': ['10.0.0.4']}`.
pub(super) fn addresses_in(text: &str) -> Vec<String> {
    let words = text.split([',', ';', '=', ' ', '\'', '"', '[', ']', '{', '}', '|']);
    let addresses = words.filter(|word| word.parse::<IpAddr>().is_ok());
    addresses.map(str::to_owned).collect()
}

/// One name from those of its parts that are known, with dashes between.
pub(super) fn join_known(parts: &[Option<&str>]) -> String {
    let known: Vec<&str> = parts.iter().copied().flatten().collect();
    known.join("-")
}

/// The part of a path or URL that follows the part `marker`, in lower case.
pub(super) fn part_after(path: &str, marker: &str) -> Option<String> {
    let mut from_marker = path
        .split('/')
        .skip_while(|part| !part.eq_ignore_ascii_case(marker));
    from_marker.nth(1).map(str::to_lowercase)
}

/// What follows the last slash of a path or URL.
pub(super) fn last_part(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}
