//! The collector's client for the agents, which together are the *fleet*.
//!
//! `agent` makes one call, and `all_agents` has [`Fleet`], which calls many agents at once. Each
//! of the other modules adds one measurement to `Fleet`. Every call has a deadline, and an agent
//! that misses one is not called again until the next roll call.

mod activity;
mod agent;
mod all_agents;
mod benchmark;
mod clocks;
mod machines;
mod netload;
mod random;
mod refusals;
mod rtt;
mod snapshot;

use anyhow::Result;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::runtime::{Builder, Runtime};

pub(crate) use all_agents::Fleet;
pub(crate) use benchmark::{Benchmark, Interrupted};
pub(crate) use clocks::ClockReader;
pub(crate) use rtt::RoundTrips;
pub(crate) use snapshot::Snapshot;

/// Makes the runtime on which agents are called. It also raises the limit on open files, because
/// each agent takes a connection and the usual soft limit is 1,024.
pub(crate) fn runtime() -> Result<Runtime> {
    let (_, hard_limit) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, hard_limit, hard_limit)?;

    Ok(Builder::new_current_thread().enable_all().build()?)
}
