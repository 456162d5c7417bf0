//! Compares strategies on a model of the cluster. Every figure from here is simulated.
//!
//! - [`simulate`] writes a [`Workload`] with one placement strategy, and measures the result.
//! - [`compare_balancers`] evens out a lopsided cluster with each [`Balancer`].
//! - A [`Preset`] runs a paper's experiment again, beside the paper's own figures.
//! - [`write_fsck`] prints a simulated block map, to try the planner on.

mod balancers;
mod balancing_task;
mod fsck;
mod hdfs_balancer;
mod measures;
mod outcome;
mod planner;
mod presets;
mod scan;
mod workload;

pub use balancers::{Balancer, Balancing, compare_balancers};
pub use fsck::write_fsck;
pub use outcome::{Outcome, simulate};
pub use presets::{Figure, Preset};
pub use workload::Workload;
