//! Reads the DataNodes, the blocks and the settings of HDFS from the NameNodes' web ports.
//!
//! A cluster has one or more *nameservices*, each with a tree of files and a block pool of its own.
//! A nameservice has one active NameNode, and perhaps standbys. A *Router* stands in front of
//! several nameservices and answers much like a NameNode.
//!
//! From the bottom up: `web` fetches a page, `server` asks one NameNode, `active` reads one
//! nameservice, and `cluster` reads them all. `coverage` says which nameservices were not read.

mod active;
mod address;
mod arguments;
mod cluster;
mod coverage;
mod member;
mod server;
mod settings;
mod volumes;
mod web;

pub(crate) use address::web_address;
pub(crate) use arguments::NameNodeArguments;
pub(crate) use cluster::{Cluster, Detail};
pub(crate) use member::Member;
pub(crate) use server::NameNode;
