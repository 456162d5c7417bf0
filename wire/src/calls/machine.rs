//! The calls that ask an agent which machine it runs on.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

/// Asks who the agent is. An answer also shows that it runs and accepts the collector's key.
#[derive(Debug, Serialize, Deserialize)]
pub struct GetStatus {}

/// The answer to [`GetStatus`].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Status {
    /// The version of Rackscope that the agent is from.
    pub release: String,
    /// The VM's name for itself, which need not resolve.
    pub hostname: String,
    /// Those of the VM's interfaces, without loopback. Empty if the agent listens on loopback.
    pub addresses: Vec<IpAddr>,
}

/// Asks what the hypervisor tells its guest. No metadata service is called.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GetHypervisor {}

/// The answer to [`GetHypervisor`].
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hypervisor {
    /// The physical host's name, where the hypervisor gives it.
    pub host: Option<String>,
}
