//! Tells what the VMs did between two snapshots of their counters, apart from Rackscope's own
//! measuring. A disk benchmark is wrong if other work runs beside it, and also slows that work.

use std::collections::BTreeMap;

use rackscope_wire::Counters;

use super::agent::AgentId;
use super::snapshot::Snapshot;
use crate::config::Idle;

/// An agent and the kernel count a read at different moments. So during a benchmark their totals
/// can be apart by two reads of 4 MiB on each disk.
const IN_FLIGHT_BYTES: f64 = (8 << 20) as f64;
/// They can also be apart by a little of the whole. This share is a judgement: a larger one would
/// hide other work, and a smaller one would stop benchmarks for nothing.
const ACCOUNTING_ERROR: f64 = 0.05;
/// A share of the CPU's or a disk's time is taken over at least this long. The kernel counts time
/// in steps, and in a very short span one step would look like a heavy load.
const SHORTEST_SPAN_MS: f64 = 100.0;

/// What one disk did for the cluster's own jobs between two snapshots.
pub(crate) struct RealWork<'a> {
    pub agent: AgentId,
    pub device: &'a str,
    pub bytes: u64,
    pub busy_ms: u64,
}

impl Snapshot {
    /// The first agent whose VM went over one of the `limits` since `earlier`, and by what, in
    /// words such as "40 MB/s on its disks". `None` if all were idle.
    pub(crate) fn other_work(&self, earlier: &Self, limits: &Idle) -> Option<(AgentId, String)> {
        // Agents in containers on one machine see each other's work in the kernel's counters. So
        // our own work is summed by kernel, which the boot id names.
        let mut own_by_kernel = BTreeMap::<&str, OwnWork>::new();
        for span in self.spans_since(earlier) {
            own_by_kernel
                .entry(&span.now.boot_id)
                .or_default()
                .add(&span);
        }

        for span in self.spans_since(earlier) {
            let own = &own_by_kernel[span.now.boot_id.as_str()];
            if let Some(excess) = span.describe_excess(own, limits) {
                return Some((span.agent, excess));
            }
        }
        None
    }

    /// What each disk did since `earlier`, on the VMs where no benchmark ran.
    pub(crate) fn real_work<'a>(&'a self, earlier: &'a Self) -> Vec<RealWork<'a>> {
        let mut work = Vec::new();
        for span in self.spans_since(earlier) {
            if span.then.own_disk_bytes != span.now.own_disk_bytes {
                continue;
            }
            for (now, then) in span.now.disks.iter().zip(&span.then.disks) {
                if now.device == then.device
                    && let Some(bytes) = now.bytes.checked_sub(then.bytes)
                    && let Some(busy_ms) = now.busy_ms.checked_sub(then.busy_ms)
                {
                    work.push(RealWork {
                        agent: span.agent,
                        device: &now.device,
                        bytes,
                        busy_ms,
                    });
                }
            }
        }
        work
    }

    /// The agents that are in both snapshots, and whose VMs have not rebooted in between.
    fn spans_since<'a>(&'a self, earlier: &'a Self) -> impl Iterator<Item = Span<'a>> {
        let spans = self.replies.iter().filter_map(|(&agent, reply)| {
            Some(Span {
                agent,
                then: &earlier.replies.get(&agent)?.counters,
                now: &reply.counters,
            })
        });
        spans.filter(|span| {
            span.then.boot_id == span.now.boot_id && span.then.clock_us < span.now.clock_us
        })
    }
}

/// What the agents under one kernel did themselves.
#[derive(Default)]
struct OwnWork {
    disk_bytes: f64,
    /// How much more than `disk_bytes` the kernel may have counted for the same reads.
    disk_slack_bytes: f64,
    cpu_ms: f64,
}

impl OwnWork {
    fn add(&mut self, span: &Span<'_>) {
        self.cpu_ms += span.rise(|counters| counters.own_cpu_ms);

        let bytes = span.rise(|counters| counters.own_disk_bytes);
        if bytes > 0.0 {
            let disks = span.now.disks.len() as f64;
            self.disk_bytes += bytes;
            self.disk_slack_bytes += IN_FLIGHT_BYTES * disks + ACCOUNTING_ERROR * bytes;
        }
    }
}

/// One agent's counters at two moments.
struct Span<'a> {
    agent: AgentId,
    then: &'a Counters,
    now: &'a Counters,
}

impl Span<'_> {
    /// Words for the first rate that is over its limit.
    fn describe_excess(&self, own: &OwnWork, limits: &Idle) -> Option<String> {
        let disk_mb_s = self.other_disk_mb_s(own);
        if disk_mb_s > limits.disk_mb_s {
            return Some(format!("{disk_mb_s:.0} MB/s on its disks"));
        }

        let busy_percent = self.busiest_disk_percent();
        if busy_percent > limits.disk_busy_percent {
            return Some(format!("{busy_percent:.0}% of a disk's time"));
        }

        let packets_per_s = self.rise(|counters| counters.packets) / self.seconds();
        if packets_per_s > limits.packets_per_s {
            return Some(format!("{packets_per_s:.0} packets a second"));
        }

        let cpu_percent = self.other_cpu_percent(own);
        if cpu_percent > limits.cpu_percent {
            return Some(format!("{cpu_percent:.0}% of its CPU"));
        }
        None
    }

    fn other_disk_mb_s(&self, own: &OwnWork) -> f64 {
        let all_bytes = self.rise(|counters| counters.disks.iter().map(|disk| disk.bytes).sum());
        (all_bytes - own.disk_bytes - own.disk_slack_bytes) / 1e6 / self.seconds()
    }

    /// This includes our own work, because busy time does not say whose work it was.
    fn busiest_disk_percent(&self) -> f64 {
        let disks = self.now.disks.iter().zip(&self.then.disks);
        let busy_ms = disks
            .map(|(now, then)| now.busy_ms.saturating_sub(then.busy_ms))
            .max()
            .unwrap_or(0);

        // Ten milliseconds in each second are one percent.
        busy_ms as f64 / 10.0 / self.seconds().max(SHORTEST_SPAN_MS / 1000.0)
    }

    fn other_cpu_percent(&self, own: &OwnWork) -> f64 {
        let busy_ms = self.rise(|counters| counters.cpu_busy_ms) - own.cpu_ms;
        let total_ms = self.rise(|counters| counters.cpu_total_ms);
        100.0 * busy_ms / total_ms.max(SHORTEST_SPAN_MS)
    }

    fn seconds(&self) -> f64 {
        (self.now.clock_us - self.then.clock_us) as f64 / 1e6
    }

    /// How much a counter rose. One that fell, as when the agent restarts, gives zero.
    fn rise(&self, counter: fn(&Counters) -> u64) -> f64 {
        counter(self.now).saturating_sub(counter(self.then)) as f64
    }
}
