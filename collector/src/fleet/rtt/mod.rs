//! Measures the round-trip time between every pair of VMs.
//!
//! `survey` chooses the kind of probe. `all_pairs` schedules the pairs, `prober` has the agents
//! probe them, and `results` holds what came back.

mod all_pairs;
mod prober;
mod results;
mod survey;

pub(crate) use results::RoundTrips;
