//! The placement strategies, and their names on the command line.

use std::str::FromStr;

use crate::names::some_of;

/// A rule for choosing the nodes of a new block. It is displayed and parsed by its name on the
/// command line, such as `prpp-hosts`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Strategy {
    /// HDFS's default: at random, with one replica anywhere and two in another rack.
    Hdfs,
    /// Tries every three nodes, for the best spread and then the most even times to read a file.
    Idbas,
    /// Takes the node that would finish reading the file first, as far from the others as it can.
    Ldbas,
    /// Follows tables that give every node the same number of replicas.
    Prpp,
    /// PRPP, and then swaps replicas between blocks until none has two on one host.
    PrppHosts,
    /// Takes the emptiest node with a lightly loaded link, unless the loaded ones are much emptier.
    Ibps,
    /// Ours: spreads as LDBAS does, and gives each node a share by its speed and network load.
    Rackscope,
}

impl Strategy {
    /// Every strategy, in the order in which `rackscope simulate` shows them.
    pub const ALL: &[Self] = &[
        Self::Hdfs,
        Self::Idbas,
        Self::Ldbas,
        Self::Prpp,
        Self::PrppHosts,
        Self::Ibps,
        Self::Rackscope,
    ];

    /// Whether it keeps a block's replicas on different hosts, and not only on different VMs.
    pub fn knows_hosts(self) -> bool {
        !matches!(self, Self::Hdfs | Self::Prpp | Self::Ibps)
    }
}

impl FromStr for Strategy {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        for &strategy in Self::ALL {
            if strategy.to_string().eq_ignore_ascii_case(name) {
                return Ok(strategy);
            }
        }

        let names = some_of(Self::ALL.iter().map(Self::to_string));
        Err(format!("choose from {names}"))
    }
}
