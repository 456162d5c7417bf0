//! Spells names in the narrow alphabets of other tools, without making two names into one. If
//! `rack 1` and `rack/1` both became `rack_1`, two racks would be taken for the same.

use std::collections::{BTreeMap, BTreeSet};

/// Whether a character is safe in all the exports: in YAML, a shell script, a URL and a query.
pub(super) fn is_plain(c: char) -> bool {
    c.is_ascii_alphanumeric() || "._-".contains(c)
}

/// Puts an underscore for each character that is not plain.
pub(super) fn to_plain(name: &str) -> String {
    name.replace(|c| !is_plain(c), "_")
}

/// A distinct spelling for each of a set of names.
pub(super) struct Spellings(BTreeMap<String, String>);

impl Spellings {
    /// A name that `respell` leaves alone keeps its spelling. Any other gets `_2`, `_3` and so on
    /// added if its new spelling is taken.
    pub(super) fn new<'a>(
        names: impl Iterator<Item = &'a str>,
        respell: impl Fn(&str) -> String,
    ) -> Self {
        let names: BTreeSet<&str> = names.collect();
        let mut taken: BTreeSet<String> = names.iter().map(|&name| name.to_owned()).collect();

        let mut spellings = BTreeMap::new();
        for name in names {
            let stem = respell(name);
            let mut spelling = stem.clone();
            let mut number = 1;
            while spelling != name && taken.contains(&spelling) {
                number += 1;
                spelling = format!("{stem}_{number}");
            }

            taken.insert(spelling.clone());
            spellings.insert(name.to_owned(), spelling);
        }
        Self(spellings)
    }

    /// The spelling of `name`, which must be one of the names that this was made with.
    pub(super) fn of(&self, name: &str) -> &str {
        &self.0[name]
    }
}
