//! Parses the list of a block's locations. Its entries are separated by commas, and look like this:
//!
//! ```text
//! DatanodeInfoWithStorage[10.0.0.1:9866,DS-1234,DISK]
//! 10.0.0.1:50010                                        in early releases of Hadoop 2
//! /rack1/10.0.0.1:9866                                  with -racks
//! ```
//!
//! A fragment of an erasure-coded group may have `blk_ID:` in front. Further flags of fsck add
//! details in round brackets at the end, such as `(ud=host1)` or `(CORRUPT)`.

use memchr::{memchr, memchr3};

use super::caseless::strip_start_ignoring_case;
use crate::hadoop::blocks::Storage;

/// The details that mark a replica which is listed, but cannot be relied on.
const SPENT_STATES: [&str; 4] = ["DECOMMISSIONED", "DECOMMISSIONING", "CORRUPT", "EXCESS"];

/// Where one replica is.
#[derive(Default)]
pub(super) struct Location<'a> {
    /// For a fragment of an erasure-coded group, its own block id, where fsck gives it.
    pub fragment_id: Option<i64>,
    /// The DataNode's `ip:port`.
    pub address: &'a str,
    /// Given by `-racks`, in place of the storage type.
    pub rack: Option<&'a str>,
    pub storage: Option<Storage>,
    pub upgrade_domain: Option<&'a str>,
    /// The replica is corrupt, surplus, or on a node that is being decommissioned.
    pub is_spent: bool,
}

impl<'a> Location<'a> {
    /// Takes the first entry off a list that is not empty. `None` if the entry is damaged.
    pub(super) fn take(list: &mut &'a str) -> Option<Self> {
        let mut location = Self::default();
        let rest = location.read_fragment_id(list)?;
        let rest = location.read_datanode(rest)?;
        let rest = location.read_details(rest)?;

        *list = if rest.is_empty() {
            rest
        } else {
            rest.strip_prefix(',')?.trim_ascii_start()
        };

        Some(location)
    }

    /// Reads `blk_ID:`, if it is there. Like the other steps, it returns the text that is left.
    fn read_fragment_id(&mut self, text: &'a str) -> Option<&'a str> {
        let Some(after_prefix) = strip_start_ignoring_case(text, "blk_") else {
            return Some(text);
        };
        let (id, rest) = after_prefix.split_once(':')?;
        self.fragment_id = Some(id.parse().ok()?);
        Some(rest)
    }

    /// Reads the address, in any of its three forms.
    fn read_datanode(&mut self, text: &'a str) -> Option<&'a str> {
        let end = memchr3(b'[', b',', b'(', text.as_bytes()).unwrap_or(text.len());
        let (word, rest) = text.split_at(end);
        if let Some(in_brackets) = rest.strip_prefix('[') {
            return self.read_address_and_storage(in_brackets);
        }

        self.address = word.trim_end();
        if let Some((rack, address)) = self.address.rsplit_once('/') {
            self.rack = Some(rack);
            self.address = address;
        }
        Some(rest)
    }

    /// Reads `ADDRESS,STORAGE_ID,STORAGE_TYPE]`.
    fn read_address_and_storage(&mut self, text: &'a str) -> Option<&'a str> {
        // An IPv6 address has brackets of its own, so the search for ours starts after it.
        let (address, rest) = text.split_at(memchr(b',', text.as_bytes())?);
        let close = memchr(b']', rest.as_bytes())?;
        let last_comma = rest[..close].bytes().rposition(|byte| byte == b',')?;

        self.address = address;
        self.storage = Some(Storage::named(&rest[last_comma + 1..close]));
        Some(&rest[close + 1..])
    }

    /// Reads any number of details in round brackets.
    fn read_details(&mut self, mut text: &'a str) -> Option<&'a str> {
        while let Some(in_brackets) = text.strip_prefix('(') {
            let (detail, rest) = in_brackets.split_once(')')?;
            match detail.strip_prefix("ud=") {
                Some("undefined") => self.upgrade_domain = None,
                Some(domain) => self.upgrade_domain = Some(domain),
                None => self.is_spent |= SPENT_STATES.contains(&detail),
            }
            text = rest;
        }
        Some(text)
    }
}
