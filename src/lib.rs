//! Rackscope's decisions. Values go in and values come out: no sockets, no clock, no files.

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
