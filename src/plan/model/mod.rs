//! The planner's model of a cluster: its blocks, its DataNodes, and the steps taken so far.
//!
//! The model answers questions and carries steps out. It chooses none.

mod blocks;
mod by_storage;
mod cluster;
mod datanode;
mod layout;
mod limits;
mod share;

pub(crate) use blocks::Blocks;
pub(crate) use by_storage::ByStorage;
pub(crate) use cluster::{Budget, Cluster};
pub(crate) use datanode::{DataNode, DataNodes, FailureDomain, Location, Role, SetAside};
pub(crate) use layout::{BlockLayout, PerReplica};
pub(crate) use limits::LimitTable;
pub(crate) use share::{Share, Shares};
