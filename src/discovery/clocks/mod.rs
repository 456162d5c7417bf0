//! Finds the VMs that share a host by comparing their hardware counters.
//!
//! VMs on one host count the ticks of one crystal. So their counters run at one *rate*, and they
//! *wander* together as the crystal warms and cools, whatever the network does. Every counter is
//! compared with that of one VM, the *reference*. `docs/clocks.md` explains the method.
//!
//! The data passes through these files in order:
//!
//! 1. [`reading`] turns a burst of probes into one moment on two counters.
//! 2. [`series`] keeps those readings, and [`mod@file`] stores them as `clocks.csv`.
//! 3. [`track`] turns them into each VM's offset over time, since its last migration or reboot.
//! 4. [`rates`] finds equal rates, which suggest one host. [`wander`] can prove one host, or two.
//! 5. [`witness`] draws the conclusions for discovery, and [`summary`] answers other callers.

mod file;
mod line;
mod rates;
mod reading;
mod series;
mod summary;
mod track;
mod wander;
mod witness;

pub use reading::ClockExchange;
pub use series::Clocks;
pub use summary::ClockSummary;
pub(super) use witness::Crystals;
