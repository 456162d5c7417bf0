//! The list of calls that an agent answers. The files beside this one hold their requests and
//! replies, by subject.

mod activity;
mod clock;
mod disk;
mod machine;
mod rtt;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use activity::{Counters, DiskCounters, GetCounters, MeasureNetLoad, Traffic};
pub use clock::{CounterRate, Exchange, ExchangeTicks, OpenClock, Ticks};
pub use disk::{DiskRead, GetSlices, PrepareDisks, ReadDisks, ReleaseDisks, Slices, Space};
pub use machine::{GetHypervisor, GetStatus, Hypervisor, Status};
pub use rtt::{MeasureRtt, OpenEcho, Probe, RoundTrips};

/// A request from the collector to an agent. The value itself is the body of the POST.
pub trait Call: Serialize + DeserializeOwned {
    /// The call's path, after the [`PROTOCOL`](crate::PROTOCOL).
    const NAME: &'static str;
    /// The body of the answer if the call succeeds. Otherwise that is a [`Refusal`].
    type Reply: Serialize + DeserializeOwned;
}

/// Implements [`Call`] for each line of `"path": Request => Reply`.
macro_rules! calls {
    ($($name:literal: $call:ty => $reply:ty,)*) => {
        $(impl Call for $call {
            const NAME: &'static str = $name;
            type Reply = $reply;
        })*
    };
}

calls! {
    "status": GetStatus => Status,
    "echo": OpenEcho => (),
    "rtt": MeasureRtt => RoundTrips,
    "clock/open": OpenClock => CounterRate,
    "clock/exchange": ExchangeTicks => Ticks,
    "hypervisor": GetHypervisor => Hypervisor,
    "netload": MeasureNetLoad => Traffic,
    "counters": GetCounters => Counters,
    "disk/prepare": PrepareDisks => Space,
    "disk/read": ReadDisks => DiskRead,
    "disk/slices": GetSlices => Slices,
    "disk/release": ReleaseDisks => (),
}

/// The body of every answer that is not a success.
#[derive(Debug, Serialize, Deserialize)]
pub struct Refusal {
    /// Why the agent refused or failed, in words for the operator.
    pub error: String,
}
