//! Majority votes, for where the VMs of one group have different labels.

use std::cmp::Reverse;
use std::collections::BTreeMap;

/// The value that occurs most often, and on a tie the least such value. `None` if there are none.
pub(super) fn commonest<T: Ord>(values: impl Iterator<Item = T>) -> Option<T> {
    let mut counts = BTreeMap::<T, usize>::new();
    for value in values {
        *counts.entry(value).or_default() += 1;
    }

    let (value, _) = counts
        .into_iter()
        .min_by_key(|&(_, count)| Reverse(count))?;
    Some(value)
}
