//! Which VM is on which host, in which rack, and how sure that is.
//!
//! - [`Topology`] is the tree itself, and is stored as `topology.yaml`. A [`Verdict`] says how sure
//!   its racks and its hosts are, and [`Witnesses`] say what evidence they rest on.
//! - A [`Change`] is one difference between two topologies. [`Agreement`] and [`Drift`] hold changes
//!   back until several surveys have shown them.

mod agreement;
mod change;
mod drift;
mod file;
mod machine;
mod schema;
mod sighting;
mod tree;
mod twins;
mod verdict;
mod witnesses;

pub use agreement::{Agreed, Agreement};
pub use change::Change;
pub use drift::Drift;
pub use machine::Machine;
pub(crate) use tree::place_name;
pub use tree::{Node, Tier, Topology, hosts_in};
pub use verdict::{Verdict, Verdicts};
pub use witnesses::{Witness, Witnesses};
