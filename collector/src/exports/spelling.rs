//! Names in the narrow alphabets of other tools. Two racks must not become one on the way.

use std::collections::{BTreeMap, BTreeSet};

pub(super) struct Words(BTreeMap<String, String>);

impl Words {
    /// A name that `spell` leaves alone keeps its spelling. Another gets a number if its new spelling is taken.
    pub(super) fn new<'a>(
        names: impl Iterator<Item = &'a str>,
        spell: impl Fn(&str) -> String,
    ) -> Self {
        let names: BTreeSet<&str> = names.collect();
        let mut taken: BTreeSet<String> = names.iter().map(|&name| name.to_owned()).collect();

        let mut words = BTreeMap::new();
        for name in names {
            let stem = spell(name);
            let mut word = stem.clone();
            let mut number = 1;
            while word != name && !taken.insert(word.clone()) {
                number += 1;
                word = format!("{stem}_{number}");
            }
            words.insert(name.to_owned(), word);
        }
        Self(words)
    }

    /// The name must be one of those that it was made with.
    pub(super) fn of(&self, name: &str) -> &str {
        &self.0[name]
    }
}
