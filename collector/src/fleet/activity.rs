//! Tells other work from our own, by the agents' counters.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use rackscope_wire::{Counters, GetCounters};

use super::Fleet;
use crate::config::Idle;

/// Agents and the kernel count a read at different moments, so during a benchmark the two can be
/// apart by two reads on each disk, and by a little of the whole.
const IN_FLIGHT_BYTES: f64 = (8 << 20) as f64;
const ACCOUNTING_ERROR: f64 = 0.05;
/// Once half have answered, a silence this long means that the rest are slow.
const STRAGGLING: Duration = Duration::from_millis(500);

pub(crate) struct Snapshot {
    pub(super) readings: BTreeMap<usize, Reading>,
}

pub(super) struct Reading {
    pub counters: Counters,
    pub sent: Instant,
    pub took: Duration,
}

impl Fleet {
    /// Also renews the lease of `benchmark`.
    pub(crate) async fn snapshot(&self, benchmark: Option<u64>) -> Snapshot {
        let readings = self.read_counters(benchmark).filter_map(std::future::ready);
        Snapshot {
            readings: readings.collect().await,
        }
    }

    /// The same without agents that are far slower than the rest, so that other work is still seen in time.
    pub(super) async fn prompt_snapshot(&self, benchmark: u64) -> Snapshot {
        let mut pending = self.read_counters(Some(benchmark));
        let half = pending.len() / 2;
        let mut readings = BTreeMap::new();
        while pending.len() > half {
            readings.extend(pending.next().await.flatten());
        }
        while let Ok(Some(reading)) = tokio::time::timeout(STRAGGLING, pending.next()).await {
            readings.extend(reading);
        }
        Snapshot { readings }
    }

    fn read_counters(
        &self,
        benchmark: Option<u64>,
    ) -> FuturesUnordered<impl Future<Output = Option<(usize, Reading)>>> {
        let read = async move |number: usize, agent: &super::Agent| {
            let sent = Instant::now();
            let call = GetCounters { benchmark };
            let counters = agent.call(&call, Duration::ZERO).await.ok()?;
            let took = sent.elapsed();
            Some((
                number,
                Reading {
                    counters,
                    sent,
                    took,
                },
            ))
        };
        self.up()
            .map(|(number, agent)| async move { read(number, agent).await })
            .collect()
    }
}

impl Snapshot {
    fn since<'a>(
        &'a self,
        earlier: &'a Self,
    ) -> impl Iterator<Item = (usize, &'a Counters, &'a Counters)> {
        let pairs = self.readings.iter().filter_map(|(agent, now)| {
            Some((
                *agent,
                &earlier.readings.get(agent)?.counters,
                &now.counters,
            ))
        });
        pairs.filter(|(_, then, now)| then.boot_id == now.boot_id && then.clock_us < now.clock_us)
    }

    /// An agent whose VM did other work since `earlier`, and what kind.
    pub(crate) fn other_work(&self, earlier: &Self, limits: &Idle) -> Option<(usize, String)> {
        // Agents in containers of one machine see each other's work in the counters.
        let mut own = BTreeMap::<&str, (f64, f64, f64)>::new();
        for (_, then, now) in self.since(earlier) {
            let (bytes, cpu_ms, slack) = own.entry(&now.boot_id).or_default();
            let read = now.own_disk_bytes.saturating_sub(then.own_disk_bytes) as f64;
            *bytes += read;
            *slack += if read > 0.0 {
                IN_FLIGHT_BYTES * now.disks.len() as f64 + ACCOUNTING_ERROR * read
            } else {
                0.0
            };
            *cpu_ms += now.own_cpu_ms.saturating_sub(then.own_cpu_ms) as f64;
        }
        self.since(earlier).find_map(|(agent, then, now)| {
            let (own_bytes, own_cpu_ms, slack) = own[now.boot_id.as_str()];
            let seconds = (now.clock_us - then.clock_us) as f64 / 1e6;
            let rise = |of: fn(&Counters) -> u64| of(now).saturating_sub(of(then)) as f64;
            let disk_mb_s = (rise(|counters| counters.disks.iter().map(|disk| disk.bytes).sum())
                - own_bytes
                - slack)
                / 1e6
                / seconds;
            let cpu_percent = 100.0 * (rise(|counters| counters.cpu_busy_ms) - own_cpu_ms)
                / rise(|counters| counters.cpu_total_ms).max(100.0);
            let disks = now.disks.iter().zip(&then.disks);
            let busy_ms = disks
                .map(|(now, then)| now.busy_ms.saturating_sub(then.busy_ms))
                .max()
                .unwrap_or(0);
            let rates = [
                (disk_mb_s, limits.disk_mb_s, " MB/s on its disks"),
                (
                    busy_ms as f64 / 10.0 / seconds.max(0.1),
                    limits.disk_busy_percent,
                    "% of a disk's time",
                ),
                (
                    rise(|counters| counters.packets) / seconds,
                    limits.packets_per_s,
                    " packets a second",
                ),
                (cpu_percent, limits.cpu_percent, "% of its CPU"),
            ];
            rates
                .into_iter()
                .find(|(rate, limit, _)| rate > limit)
                .map(|(rate, _, unit)| (agent, format!("{rate:.0}{unit}")))
        })
    }

    /// For each agent and disk, the bytes that real work moved and the milliseconds that the disk was busy with it.
    pub(crate) fn real_work<'a>(
        &'a self,
        earlier: &'a Self,
    ) -> impl Iterator<Item = (usize, &'a str, u64, u64)> {
        let undisturbed = self
            .since(earlier)
            .filter(|(_, then, now)| then.own_disk_bytes == now.own_disk_bytes);
        undisturbed.flat_map(|(agent, then, now)| {
            let disks = now
                .disks
                .iter()
                .zip(&then.disks)
                .filter(|(now, then)| now.device == then.device);
            disks.filter_map(move |(now, then)| {
                Some((
                    agent,
                    now.device.as_str(),
                    now.bytes.checked_sub(then.bytes)?,
                    now.busy_ms.checked_sub(then.busy_ms)?,
                ))
            })
        })
    }
}
