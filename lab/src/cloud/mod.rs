//! An emulated cloud with Rackscope installed, work that disturbs it, and figures from a survey of it.

mod answer;
mod load;
mod vms;

pub use answer::{clock_spread_ppb, figures, worst_pc_error};
pub use load::busy_loops;
pub use vms::{Cloud, DISK_MB_S, SPACED_PROBES};
