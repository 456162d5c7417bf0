//! Which tool printed a table of labels, where that changes what a cell means.

use rackscope_input::Table;

use super::columns::Field;
use crate::discovery::labels::entry::Advice;
use crate::discovery::labels::formats::{azure, google, openstack};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tool {
    Azure,
    Google,
    OpenStack,
    /// Any other tool, or a person.
    Other,
}

impl Tool {
    /// Tells Azure's and Google's tables by a column that only they have.
    pub(super) fn from_columns(table: &Table<'_>) -> Self {
        if Field::ResourceGroup.is_in(table) {
            Self::Azure
        } else if Field::MachineType.is_in(table) {
            Self::Google
        } else {
            Self::Other
        }
    }

    /// How to get more from this tool, should its table place no VM.
    pub(super) fn advice(self) -> Option<Advice> {
        match self {
            Self::Azure => Some(azure::ADVICE),
            Self::Google => Some(google::ADVICE),
            Self::OpenStack => Some(openstack::ADVICE),
            Self::Other => None,
        }
    }
}
