//! A VM and its names, apart from where it is.

use serde::{Deserialize, Serialize};

use crate::names::is_address;

/// A VM and everything that it is called.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Machine {
    /// What it is shown as, spelled as in the input. It may itself be an address.
    pub name: String,
    /// Its IP addresses, with or without a port.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub addresses: Vec<String>,
    /// Its other host names.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub aliases: Vec<String>,
}

impl Machine {
    /// A VM that is known by this name alone.
    pub fn named(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            ..Self::default()
        }
    }

    /// Its name, then its addresses, then its aliases.
    pub fn spellings(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.name)
            .chain(&self.addresses)
            .chain(&self.aliases)
            .map(String::as_str)
    }

    /// Adds an address or another name, unless it is empty or known.
    pub fn also_called(&mut self, spelling: &str) {
        if spelling.is_empty() || self.spellings().any(|known| known == spelling) {
            return;
        }

        if is_address(spelling) {
            self.addresses.push(spelling.to_owned());
        } else {
            self.aliases.push(spelling.to_owned());
        }
    }
}
