//! Where new replicas go. `docs/placement.md` describes each strategy and its paper.
//!
//! A [`Placer`] writes files onto a [`Cluster`] by one [`Strategy`]. Nodes are known by their
//! position in the cluster's topology. Each strategy has a file of its own here, which implements
//! the trait in `policy.rs`; `spread_rules.rs` has the rules on hosts and racks that they share.
//!
//! ```
//! use rackscope::placement::{Cluster, Placer, Strategy};
//!
//! // Two racks, each with a host of two VMs and a host of one. Each host reads 100 MB/s.
//! let cluster = Cluster::described("2,1/2,1", 100.0)?;
//! let mut placer = Placer::new(&cluster, Strategy::Rackscope, 1);
//! let file = placer.write_file(10, 128 << 20, 3);
//!
//! let nodes = &cluster.topology().nodes;
//! for replicas in &file {
//!     let mut hosts: Vec<&str> = replicas.iter().map(|&node| &*nodes[node].host).collect();
//!     hosts.sort_unstable();
//!     hosts.dedup();
//!     assert_eq!(hosts.len(), 3);
//! }
//! # Ok::<(), rackscope::placement::LayoutError>(())
//! ```

mod cluster;
mod hdfs;
mod ibps;
mod idbas;
mod layout;
mod ldbas;
mod placer;
mod policy;
mod prpp;
mod ranked;
mod spread_rules;
mod strategy;
mod tournament;

pub use cluster::Cluster;
pub(crate) use cluster::{RackId, loaded_from};
pub use layout::LayoutError;
pub use placer::{Placer, Recovery};
pub use policy::Replicas;
pub use strategy::Strategy;
