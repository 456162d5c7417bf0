//! Rackscope's test bed: VMs as network namespaces behind a delaying switch, hosts as throttled disks,
//! and real agents, HDFS and systemd on top. Nothing in it can reach another machine.

pub mod bench;
pub mod burst;
pub mod cloud;
pub mod crystals;
pub mod demo;
pub mod disks;
pub mod first_release;
pub mod hdfs;
pub mod layout;
pub mod needs;
pub mod network;
mod normal;
pub mod package;
pub mod portable;
pub mod priority;
pub mod process;
pub mod releases;
pub mod scratch;
pub mod suites;
pub mod synthetic;
pub mod systemd;
pub mod tools;
pub mod untidy;
pub mod watch;
pub mod workspace;
