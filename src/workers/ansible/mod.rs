//! Reads an Ansible inventory in any of its forms. To Ansible, and so in this folder, a "host" is
//! any machine that it manages: a VM, and not the physical host below it.

mod document;
mod ini;
mod inventory;
mod ranges;

use rackscope_input::InputError;

use crate::text::Text;
use inventory::Inventory;

/// `None` if the text does not look like an inventory.
pub(super) fn read(text: &Text) -> Result<Option<Inventory>, InputError> {
    if document::is_document(text)? {
        document::read(text).map(Some)
    } else if ini::is_ini(text) {
        ini::read(text).map(Some)
    } else {
        Ok(None)
    }
}
