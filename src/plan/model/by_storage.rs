//! One value for each storage type whose replicas can be moved, such as `DISK` or `ARCHIVE`.

use std::ops::{Index, IndexMut};

use crate::hadoop::Storage;

/// It has no value for [`Storage::Other`], so that must not be used as an index.
#[derive(Debug, Clone, Default)]
pub(crate) struct ByStorage<T>([T; Storage::MOVABLE.len()]);

impl<T> ByStorage<T> {
    pub(crate) fn from_fn(value_for: impl FnMut(Storage) -> T) -> Self {
        Self(Storage::MOVABLE.map(value_for))
    }
}

impl<T> Index<Storage> for ByStorage<T> {
    type Output = T;

    fn index(&self, storage: Storage) -> &T {
        &self.0[storage as usize]
    }
}

impl<T> IndexMut<Storage> for ByStorage<T> {
    fn index_mut(&mut self, storage: Storage) -> &mut T {
        &mut self.0[storage as usize]
    }
}
