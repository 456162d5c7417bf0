//! The calls of a disk benchmark: write the probe files, read them on chosen VMs at one moment, and
//! delete them.
//!
//! A read goes in this order. The call takes a *lead* time to reach every agent. All then start,
//! and read for a *margin* before the *window* opens in which their speed is counted. They read on
//! for half a margin after it closes.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rackscope_wire::{DiskRead, PrepareDisks, ReadDisks, ReleaseDisks, Space};

use super::agent_clocks::AgentClocks;
use crate::bar::Bar;
use crate::fleet::agent::AgentId;
use crate::fleet::all_agents::Fleet;
use crate::fleet::refusals::Refusals;

/// Lets queues fill, and a cloud disk's burst credit drain, before the window opens.
pub(super) const MARGIN: Duration = Duration::from_millis(400);
/// The time for a call to reach every agent: this much, and more for each reader. Both are
/// judgements. Too little makes agents start late, and too much only costs time.
pub(super) const LEAD: Duration = Duration::from_millis(150);
const LEAD_PER_READER: Duration = Duration::from_micros(500);
/// An agent stops writing after this long, and a slow disk gets a shorter file. It is a judgement,
/// between a short survey and a file that is too large for the storage to cache.
const WRITE_TIME: Duration = Duration::from_secs(6);
/// A slow disk may take this long over its last write or read before its agent counts as down.
const SLOW_DISK: Duration = Duration::from_secs(20);

/// A benchmark that is under way. `Fleet::benchmark` lends it out once the probe files are ready.
pub(crate) struct Benchmark<'a> {
    pub(super) fleet: &'a Fleet,
    /// A random number that every call names, so that two collectors' benchmarks are not mixed up.
    pub(super) id: u64,
    /// The agents whose probe files are ready, with the space on their disks.
    pub(super) ready: BTreeMap<AgentId, Space>,
    /// Shared with the watch for other work, which keeps refining it.
    clocks: &'a RefCell<AgentClocks>,
    refusals: Refusals,
}

impl<'a> Benchmark<'a> {
    pub(super) fn new(fleet: &'a Fleet, id: u64, clocks: &'a RefCell<AgentClocks>) -> Self {
        Self {
            fleet,
            id,
            ready: BTreeMap::new(),
            clocks,
            refusals: Refusals::new(),
        }
    }

    /// Has every agent write its probe files, and then reads their clocks.
    pub(super) async fn prepare(&mut self) {
        let fleet = self.fleet;
        let call = |_| PrepareDisks {
            benchmark: self.id,
            file_mib: fleet.config.pc.file_mib,
            write_ms: WRITE_TIME.as_millis() as u32,
        };
        let bar = Bar::of_time("writing probe files", WRITE_TIME);
        let longest = WRITE_TIME + SLOW_DISK;
        self.ready = fleet
            .ask(&fleet.up_ids(), longest, call, &mut self.refusals)
            .await;
        drop(bar);

        let snapshot = fleet.snapshot(Some(self.id)).await;
        self.clocks.borrow_mut().learn(&snapshot);
    }

    /// Has all the `readers` read at the same time. In the results, times are microseconds after
    /// the common start, so those of different agents can be compared.
    pub(super) async fn read(
        &mut self,
        readers: &[AgentId],
        window: Duration,
    ) -> BTreeMap<AgentId, DiskRead> {
        let lead = LEAD + LEAD_PER_READER * readers.len() as u32;
        let start = Instant::now() + lead;
        let starts_us: BTreeMap<AgentId, u64> = readers
            .iter()
            .map(|&agent| (agent, self.clocks.borrow().agent_us(agent, start)))
            .collect();

        let call = |agent: AgentId| ReadDisks {
            benchmark: self.id,
            start_us: starts_us[&agent],
            margin_ms: MARGIN.as_millis() as u32,
            window_ms: window.as_millis() as u32,
        };
        let longest = lead + 2 * MARGIN + window + SLOW_DISK;
        let mut reads = self
            .fleet
            .ask(readers, longest, call, &mut self.refusals)
            .await;

        for (agent, read) in &mut reads {
            read.began_us = read.began_us.saturating_sub(starts_us[agent]);
            read.ended_us = read.ended_us.saturating_sub(starts_us[agent]);
        }
        reads
    }

    /// Has every agent stop and delete its files. Returns what agents refused along the way.
    pub(super) async fn release(mut self) -> Refusals {
        let fleet = self.fleet;
        let call = |_| ReleaseDisks { benchmark: self.id };
        fleet
            .ask(&fleet.up_ids(), Duration::ZERO, call, &mut self.refusals)
            .await;
        self.refusals
    }
}
