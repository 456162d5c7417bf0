//! What a NameNode says about one DataNode, whether in its report or in its JMX.

use std::collections::BTreeMap;

use crate::hadoop::volumes::Volume;
use crate::names::{canonical, is_address_with_port, split_port};

/// Whether a DataNode can be used. Where two states apply, the later in this list wins.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum DataNodeState {
    /// It serves its replicas and takes new ones.
    #[default]
    InService,
    /// In or entering maintenance: its replicas count, but it takes and gives none.
    Maintenance,
    /// The NameNode no longer hears from it.
    Dead,
    /// Decommissioned or on its way, alive or not.
    Leaving,
}

/// One DataNode, as a NameNode lists it.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct DataNode {
    /// `ip:port`, of the port for transfers.
    pub address: String,
    /// Its host names, with or without a port.
    pub names: Vec<String>,
    /// Where the NameNode believes it is, such as `/rack1`. Hadoop 2's JMX does not say.
    pub location: Option<String>,
    /// `None` if it has none.
    pub upgrade_domain: Option<String>,
    /// Whether it can be used.
    pub state: DataNodeState,
    /// What HDFS may use of its disks, if the listing says.
    pub capacity_bytes: Option<u64>,
    /// What HDFS has stored on it, if the listing says.
    pub used_bytes: Option<u64>,
    /// What HDFS may still write to it, if the listing says.
    pub remaining_bytes: Option<u64>,
    /// The NameNode has it for dead, whatever else its state says.
    pub is_down: bool,
    /// Also true while it is down, and its state is therefore dead.
    pub is_in_maintenance: bool,
    /// The NameNode that lists it is in safe mode.
    pub is_namenode_in_safe_mode: bool,
    /// The block pools that it serves; empty if that is not known.
    pub pools: Vec<String>,
    /// Its disks; empty if they are not known.
    pub volumes: Vec<Volume>,
    /// Where it serves its own JMX, as a URL. Only the NameNode's JMX says.
    pub web_address: Option<String>,
}

impl DataNode {
    /// Its address, and then its names.
    pub fn spellings(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.address)
            .chain(&self.names)
            .map(String::as_str)
    }

    /// Makes one record of each DataNode's listings, in several sections or by several NameNodes.
    /// The result is sorted by address.
    pub fn merge(listings: Vec<Self>) -> Vec<Self> {
        let mut by_address = BTreeMap::<String, Self>::new();
        // One DataNode under two spellings would be planned for as two. It goes by the first.
        let mut first_spellings = BTreeMap::new();
        for mut listing in listings {
            let (_, port) = split_port(&listing.address);
            let first_spelling = first_spellings
                .entry((canonical(&listing.address), port))
                .or_insert_with(|| listing.address.clone());
            listing.address.clone_from(first_spelling);

            if let Some(known) = by_address.get_mut(&listing.address) {
                known.absorb(listing);
            } else {
                by_address.insert(listing.address.clone(), listing);
            }
        }
        by_address.into_values().collect()
    }

    /// Takes in another listing of the same DataNode.
    fn absorb(&mut self, other: Self) {
        // A NameNode lists each silent node of its include file as dead, even one that only serves
        // another nameservice. So a listing as dead gives way to one as in service.
        match (self.state, other.state) {
            (DataNodeState::InService, DataNodeState::Dead) => {}
            (DataNodeState::Dead, DataNodeState::InService) => *self = other,
            _ => {
                self.state = self.state.max(other.state);
                self.is_down &= other.is_down;
                self.is_in_maintenance |= other.is_in_maintenance;
                self.is_namenode_in_safe_mode |= other.is_namenode_in_safe_mode;
                self.pools.extend(other.pools);
                if self.volumes.is_empty() {
                    self.volumes = other.volumes;
                }
            }
        }
    }

    /// A record with no more than its address and whether it is listed as dead. It refuses an address
    /// that `apply` could not connect to. But a node that is down gets no steps, and the NameNode may
    /// know it only by a name from its include file.
    pub(super) fn listed(address: String, is_down: bool) -> Result<Self, String> {
        if !is_down && !is_address_with_port(&address) {
            return Err(format!(
                "\"{address}\" is not a DataNode's address with its port"
            ));
        }

        let state = if is_down {
            DataNodeState::Dead
        } else {
            DataNodeState::InService
        };
        Ok(Self {
            address,
            state,
            is_down,
            ..Self::default()
        })
    }

    /// Takes in the state that an administrator has given it, in Hadoop's words.
    pub(super) fn note_admin_state(&mut self, words: &str) {
        let words = words.to_lowercase();
        let state = match words.as_str() {
            "normal" | "in service" => DataNodeState::InService,
            words if words.contains("decommission") => DataNodeState::Leaving,
            // Also any state that a later Hadoop adds: such a node is left alone.
            _ => DataNodeState::Maintenance,
        };

        self.state = self.state.max(state);
        self.is_in_maintenance |= words.contains("maintenance");
    }
}

/// Whether a text says that the NameNode is in safe mode. The report and JMX use the same words.
pub(super) fn tells_of_safe_mode(text: &str) -> bool {
    let plain = text.to_lowercase().replace(char::is_whitespace, " ");
    plain.contains("safe mode is on")
}
