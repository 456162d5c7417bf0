//! A table with one value for each pair of things, and ways to go through the pairs.

use std::marker::PhantomData;

use crate::discovery::ids::{VmId, first_vms};

/// A square, symmetric matrix whose rows and columns are numbered by `Id`.
///
/// Both halves are stored, so that each row is one slice.
#[derive(Clone)]
pub(in crate::discovery) struct Square<T, Id = usize> {
    size: usize,
    cells: Vec<T>,
    numbered_by: PhantomData<Id>,
}

impl<T: Copy, Id: Copy + From<usize> + Into<usize>> Square<T, Id> {
    /// A matrix of `size` rows with `value` in every cell.
    pub(in crate::discovery) fn filled(size: usize, value: T) -> Self {
        Self {
            size,
            cells: vec![value; size * size],
            numbered_by: PhantomData,
        }
    }

    /// The number of rows, which is also that of columns.
    pub(in crate::discovery) fn size(&self) -> usize {
        self.size
    }

    pub(in crate::discovery) fn get(&self, a: Id, b: Id) -> T {
        self.cells[a.into() * self.size + b.into()]
    }

    /// Sets the pair's value in both halves.
    pub(in crate::discovery) fn set(&mut self, a: Id, b: Id, value: T) {
        self.cells[a.into() * self.size + b.into()] = value;
        self.cells[b.into() * self.size + a.into()] = value;
    }

    pub(in crate::discovery) fn row(&self, a: Id) -> &[T] {
        &self.cells[a.into() * self.size..][..self.size]
    }

    /// A copy for an algorithm that moves the rows about, after which they no longer stand for
    /// `Id`s.
    pub(in crate::discovery) fn scratch_copy(&self) -> Square<T> {
        Square {
            size: self.size,
            cells: self.cells.clone(),
            numbered_by: PhantomData,
        }
    }
}

/// Every pair `(a, b)` of numbers below `size`, once, with `b < a`.
pub(in crate::discovery) fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|a| (0..a).map(move |b| (a, b)))
}

/// Every pair among this many VMs, in the order of [`pairs`].
pub(in crate::discovery) fn vm_pairs(vms: usize) -> impl Iterator<Item = (VmId, VmId)> {
    pairs(vms).map(|(a, b)| (VmId::from(a), VmId::from(b)))
}

/// The VMs with a lower number than `vm`. A loop over them within a loop over all VMs meets each
/// pair once.
pub(in crate::discovery) fn vms_before(vm: VmId) -> impl Iterator<Item = VmId> {
    first_vms(vm.into())
}
