//! Things that are known by their position in a list, and numbered groups of them.
//!
//! A list that is indexed by one such type (a `TiVec`) refuses every other, so a VM's number cannot
//! be used where a group's is meant.

use std::hash::Hash;

use rustc_hash::FxHashMap;

/// Declares a type that wraps a position.
macro_rules! numbered {
    ($(#[$comment:meta])* $visibility:vis struct $name:ident;) => {
        $(#[$comment])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $name(usize);

        impl From<usize> for $name {
            fn from(position: usize) -> Self {
                Self(position)
            }
        }

        impl From<$name> for usize {
            fn from(id: $name) -> Self {
                id.0
            }
        }
    };
}

pub(crate) use numbered;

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
pub(crate) fn members_of<Group: Copy + Into<usize>>(group_of: &[Group]) -> Vec<Vec<usize>> {
    let mut members = Vec::new();
    for (member, &group) in group_of.iter().enumerate() {
        let group: usize = group.into();
        if members.len() <= group {
            members.resize(group + 1, Vec::new());
        }
        members[group].push(member);
    }
    members
}
