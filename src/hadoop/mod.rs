//! Hadoop's text formats: what it prints, and what it reads.
//!
//! - From Hadoop: the blocks that fsck lists ([`BlockMap`]), the DataNodes ([`read_datanodes`]) and
//!   their disks ([`Volume`]).
//! - For Hadoop: the topology script and tables ([`Locations`]), the NameNode's settings ([`Way`]),
//!   its list of hosts ([`HostsFile`]), and the steps for the mover ([`Move`]).
//! - [`diagnose`] compares what a NameNode believes with what was surveyed.

mod blocks;
mod datanodes;
mod diagnosis;
mod fsck;
mod hosts_file;
mod moves;
mod racks;
mod script;
mod settings;
mod volumes;

pub use blocks::BlockMap;
pub(crate) use blocks::{Coding, PoolSet, Replica, Standing, Storage};
pub use datanodes::{DataNode, DataNodeState, read_datanodes};
pub use diagnosis::{Finding, Severity, diagnose};
pub use fsck::FsckReader;
pub use hosts_file::HostsFile;
pub use moves::Move;
pub use racks::DEFAULT_RACK;
pub(crate) use racks::is_unknown_rack;
pub use script::{Depth, Locations};
pub use settings::Way;
pub use volumes::Volume;
