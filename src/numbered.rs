//! Types for things that are known by their position in a list.
//!
//! A list that is indexed by one such type (a `TiVec`) refuses every other, so a VM's number cannot
//! be used where a group's is meant.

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
