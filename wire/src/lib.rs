//! What the collector and the agents say to each other: JSON over HTTP/1.1 with mutual TLS.
//!
//! Every call is a POST to its path. Unknown fields are ignored, so releases can add them freely.
//! A [`Call`] ties a request to its path and to the type of its reply:
//!
//! ```
//! use rackscope_wire::{Call, MeasureRtt, PROTOCOL};
//!
//! assert_eq!(format!("/{PROTOCOL}/{}", MeasureRtt::NAME), "/v1/rtt");
//! ```

mod calls;
mod keys;
pub mod limits;

pub use calls::*;
pub use keys::{AGENT_NAME, AgentKeys, CollectorKeys, Identity, KEYS_VERSION, KeyError, crypto};

/// TCP for calls, and UDP for the echo while a survey needs it.
pub const DEFAULT_PORT: u16 = 9747;
/// The start of every path. It changes only if an old peer could misunderstand a new one.
pub const PROTOCOL: &str = "v1";
