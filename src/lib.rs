//! Rackscope finds which VMs of a Hadoop cluster share a physical host, and plans how to keep a
//! block's replicas off one host. This library makes its decisions. Values go in and values come
//! out: it has no sockets, no clock and no files.
//!
//! # Where to start
//!
//! Data flows through these modules in this order:
//!
//! 1. [`discovery`] infers racks and hosts from round trips, clocks, disks and the operator's labels.
//! 2. [`topology`] holds the result, stores it as `topology.yaml`, and tells what changed in it.
//! 3. [`hadoop`] writes the script and the settings that tell Hadoop of it, and reads what Hadoop
//!    prints about its blocks and DataNodes.
//! 4. [`plan`] finds the existing blocks that are at risk, and the moves that repair and balance them.
//!
//! Two more are about blocks that are yet to be written:
//!
//! - [`placement`] has the strategies that choose a new block's nodes: HDFS's, the papers' and ours.
//! - [`simulate`] compares them, and the balancers, on a model of a cluster.
//!
//! The rest serve those:
//!
//! - [`tables`] reads and writes the small tables, such as `pc.csv`.
//! - [`spread`] says how far a measured disk speed can be trusted.
//! - [`history`] remembers each node's speeds, network loads and time down between runs.
//! - [`names`] matches the different spellings of one machine's name.
//!
//! Every reader takes a [`Source`](rackscope_input::Source), which decodes what users bring, and
//! fails with an [`InputError`](rackscope_input::InputError) that names the file, the problem and a
//! remedy.
//!
//! # Words
//!
//! A *node* is one VM, which usually runs one DataNode. A *host* is the physical machine under it,
//! and hosts stand in *racks*. *PC* is a node's disk read speed in MB/s, measured while all nodes
//! read. `docs/architecture.md` shows how the programs around this library fit together.

pub mod discovery;
mod disks;
mod foreign;
pub mod hadoop;
pub mod history;
mod job;
pub mod names;
mod numbered;
pub mod placement;
pub mod plan;
pub mod simulate;
pub mod spread;
mod stats;
pub mod tables;
mod text;
pub mod topology;
mod workers;
