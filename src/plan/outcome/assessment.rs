//! The figures that say how safe a cluster's blocks are. `safety.rs` counts them.

use serde::Serialize;

/// How safe the blocks are, at one point of a plan.
///
/// Each block is counted once, under the first of `missing` to `safe` that applies. An
/// erasure-coded group counts as one block, and its fragments as its replicas.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Assessment {
    /// All that were examined.
    pub blocks: u64,
    /// Too little is left to read the block.
    pub missing: u64,
    /// It can be read, but has fewer live replicas than it should.
    pub under_replicated: u64,
    /// It is on fewer hosts than it should be, or has several replicas and one host's loss would
    /// destroy it.
    pub shared_host: u64,
    /// One rack's loss would destroy it, where the racks allow better.
    pub single_rack: u64,
    /// A replica is on a node outside the topology or may not be live, or the hosts are undetermined,
    /// or it is not known whether the racks allow better.
    pub undetermined: u64,
    /// Those that are undetermined for the last reason.
    #[serde(skip)]
    pub(super) racks_in_doubt: u64,
    /// None of the above applies.
    pub safe: u64,
    /// Blocks that the loss of some one host would destroy.
    pub destroyed_by_a_host: u64,
    /// Of those, the ones with replication 1.
    pub unreplicated: u64,
    /// Other blocks that the loss of some one host would leave on one replica, or with no spare
    /// fragment.
    pub left_single_by_a_host: u64,
    /// How many of `blocks` are erasure-coded groups.
    pub erasure_coded: u64,
    /// The groups that the loss of some one host would destroy.
    pub erasure_coded_destroyed_by_a_host: u64,
    /// Where there are several racks, the groups that the loss of some one would destroy.
    pub erasure_coded_destroyed_by_a_rack: u64,
    /// What the loss of each host with a DataNode would cost, in the order of the topology.
    pub hosts: Vec<Loss>,
    /// The same for each rack.
    pub racks: Vec<Loss>,
    /// Up to twenty directories that have endangered blocks, the worst first.
    pub directories: Vec<DirectoryRisk>,
}

impl Assessment {
    /// The blocks that are known not to be safe. Undetermined ones are not among them.
    pub fn at_risk(&self) -> u64 {
        self.missing + self.under_replicated + self.shared_host + self.single_rack
    }
}

/// What the loss of one host or rack would cost. Blocks that are missing already are left out.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Loss {
    /// Of the host or rack, as in the topology.
    pub name: String,
    /// Blocks that could no longer be read.
    pub destroyed: u64,
    /// The size of those blocks, each counted once.
    pub destroyed_bytes: u64,
    /// Blocks that would be left on one replica, or with no spare fragment.
    pub left_single: u64,
    /// The readable replicas that it holds.
    pub replicas: u64,
}

/// The endangered blocks of the files that are directly in one directory.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DirectoryRisk {
    /// In HDFS, with a slash at its end.
    pub path: String,
    /// Its block pool, where there are several.
    pub pool: Option<String>,
    /// All of its blocks, the safe ones too.
    pub blocks: u64,
    /// Those that [`Assessment::at_risk`] counts.
    pub at_risk: u64,
    /// Those that the loss of some one host would destroy.
    pub destroyed_by_a_host: u64,
}
