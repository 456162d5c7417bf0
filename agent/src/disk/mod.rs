//! Measures the VM's disk read speed, which Rackscope's files call PC (processing capacity): the
//! speed of sequential reads past the page cache, on every data disk at once.
//!
//! `benchmarks` answers the collector's calls. It uses `lease` to stop when the collector is gone,
//! `volumes` to find the disks, and `probe_file` to write and read.

mod benchmarks;
mod lease;
mod probe_file;
mod volumes;

pub(crate) use benchmarks::Benchmarks;
pub(crate) use probe_file::own_bytes;
pub(crate) use volumes::{device_of, find_volumes};
