//! Tells a word that can name a machine from one that cannot.

use crate::names::{is_address, split_port};

/// Whether a word is a host name or an address, with or without a port.
pub(super) fn is_host(word: &str) -> bool {
    if is_address(word) {
        return true;
    }
    // Only an address stands in brackets.
    if word.starts_with('[') {
        return false;
    }

    let (name, _port) = split_port(word);
    name.starts_with(char::is_alphanumeric)
        && name
            .chars()
            .all(|c| c.is_alphanumeric() || ".-_".contains(c))
}
