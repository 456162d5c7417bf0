//! The names of machines. One machine goes by a short name, a full name, an address, or any of them
//! with a port; each of these is a "spelling". This module matches spellings, lists names in
//! messages, and turns the names of groups into numbers.

mod index;
mod spelling;

use std::hash::Hash;

use rustc_hash::FxHashMap;

pub use index::NameIndex;
pub use spelling::split_port;
pub(crate) use spelling::{
    canonical, is_address, is_address_with_port, short_name, spelled_address,
};

/// What a table may call the column that names its machines. The first is the documented heading.
pub(crate) const NODE_HEADINGS: &[&str] = &[
    "node", "name", "vm", "datanode", "hostname", "address", "ip",
];

/// How many names a message lists. A judgement: enough to show a pattern, and short enough to read.
const NAMES_SHOWN: usize = 8;

/// A few names for a message, with commas between, and how many more there are.
pub fn some_of<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<String> = names
        .by_ref()
        .take(NAMES_SHOWN)
        .map(|name| name.as_ref().to_owned())
        .collect();

    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Gives equal values one group number, in the order of their first appearance: `b, a, b` becomes
/// `0, 1, 0`.
pub(crate) fn number_groups<T: Hash + Eq>(values: impl IntoIterator<Item = T>) -> Vec<usize> {
    let values = values.into_iter();
    let mut group_of = Vec::with_capacity(values.size_hint().0);
    let mut numbers = FxHashMap::default();

    for value in values {
        let next_number = numbers.len();
        group_of.push(*numbers.entry(value).or_insert(next_number));
    }
    group_of
}

/// The members of each group, given each member's group number: `0, 1, 0` becomes `[0, 2], [1]`.
pub(crate) fn members_of(group_of: &[usize]) -> Vec<Vec<usize>> {
    let group_count = group_of.iter().max().map_or(0, |last| last + 1);

    let mut members = vec![Vec::new(); group_count];
    for (member, &group) in group_of.iter().enumerate() {
        members[group].push(member);
    }
    members
}
