//! Real HDFS and YARN from Apache's jars: a NameNode beside the collector, and a DataNode in each VM.
//!
//! A [`Setup`] says which release and settings to use, and [`Hdfs::start`] runs it on a cloud of lab VMs.

mod blocks;
mod class_archive;
mod class_path;
mod client;
mod cluster;
mod configuration;
mod https;
mod install;
mod kerberos;
mod namenodes;
mod names;
mod restore;
mod setup;
mod store;
mod yarn;

pub use class_path::class_path;
pub use cluster::Hdfs;
pub use https::{authority, with_https};
pub use kerberos::{LOGIN_FILTER, secure, with_spnego};
pub use names::{
    ADMIN, BALANCER, EC_ADMIN, FSCK, LATEST, OLDER, SECOND_FS, SECOND_WEB, SHELL, WEB,
};
pub use setup::Setup;
pub use store::BlockStore;
pub use yarn::{JobRun, Yarn};
