//! Measures each VM's disk read speed (PC). All VMs read at once, so that those that share a disk
//! each get only their part of it, as they would in a job.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use rackscope::tables::Capacity;
use rackscope_wire::{DiskRead, GetSlices, Slices};

use super::reads::{Benchmark, LEAD, MARGIN};
use crate::bar::Bar;
use crate::console;
use crate::fleet::agent::AgentId;
use crate::fleet::refusals::{Refusals, is_unknown_call};
use crate::speeds::Speed;

/// A note warns if all the other VMs were reading for less than this share of some VM's window.
/// It is a judgement: a VM that has a shared disk to itself for a while seems too fast.
const LEAST_OVERLAP: f64 = 0.9;

impl Benchmark<'_> {
    /// Reads on every VM that is ready, and returns the speed of each that replied.
    pub(crate) async fn speeds(&mut self, notes: &mut Vec<String>) -> Vec<Speed> {
        let window = self.fleet.config.pc.window;
        let _bar = Bar::of_time("reading", LEAD + 2 * MARGIN + window);
        let prepared: Vec<AgentId> = self.ready.keys().copied().collect();
        let reads = self.read(&prepared, window).await;

        let readers: Vec<AgentId> = reads.keys().copied().collect();
        let slices = self.fetch_slices(&readers, notes).await;

        let all_reading_us = time_when_all_read(&reads);
        let mut speeds = Vec::new();
        for (&agent, read) in &reads {
            let row = self.row(agent, read, overlap(read, window, &all_reading_us));
            let slices_mb_s = slices.get(&agent).map_or(&[][..], |own| &own.read_mb_s);
            speeds.push(Speed::new(row, slices_mb_s));
        }

        let some_are_missing = !speeds.is_empty() && speeds.len() < self.fleet.agents.len();
        let some_read_alone = speeds
            .iter()
            .any(|speed| speed.row.overlap < Some(LEAST_OVERLAP));
        if some_are_missing || some_read_alone {
            notes.push(
                "Not every VM was reading throughout the disk benchmark, so VMs that share a host \
                 with one that was not may show too high a disk read speed (PC). The speeds were \
                 kept. Measure again when all agents are up, with `rackscope survey --only pc`."
                    .to_owned(),
            );
        }
        speeds
    }

    /// Asks for the speed in each *slice*, or equal part, of the latest window. A speed that falls
    /// from slice to slice shows a disk that was spending its burst credit.
    async fn fetch_slices(
        &self,
        readers: &[AgentId],
        notes: &mut Vec<String>,
    ) -> BTreeMap<AgentId, Slices> {
        let call = |_| {
            let mut call = GetSlices::default();
            call.benchmark = self.id;
            call
        };
        let mut refusals = Refusals::new();
        let slices = self
            .fleet
            .ask(readers, Duration::ZERO, call, &mut refusals)
            .await;

        for refusal in refusals.values_mut() {
            if is_unknown_call(refusal) {
                "the agent is too old to time parts of a read. Upgrade it".clone_into(refusal);
            }
        }
        notes.extend(self.fleet.explain(
            "A disk that is fast only for a short burst would go unseen on",
            refusals,
        ));
        slices
    }

    /// An agent's row of `pc.csv`.
    fn row(&self, agent: AgentId, read: &DiskRead, overlap: f64) -> Capacity {
        let space = self.ready[&agent];
        Capacity {
            node: self.fleet.agents[agent].name.clone(),
            read_mb_s: read.read_mb_s,
            estimated: false,
            measured_at: Some(console::timestamp(console::unix_time())),
            capacity_bytes: Some(space.capacity_bytes),
            free_bytes: Some(space.free_bytes),
            overlap: Some(overlap),
        }
    }
}

/// From when the last VM began to read until the first one ended, in microseconds.
fn time_when_all_read(reads: &BTreeMap<AgentId, DiskRead>) -> Range<u64> {
    let last_began = reads.values().map(|read| read.began_us).max();
    let first_ended = reads.values().map(|read| read.ended_us).min();
    last_began.unwrap_or(0)..first_ended.unwrap_or(0)
}

/// The share of one VM's window in which all the VMs were reading.
fn overlap(read: &DiskRead, window: Duration, all_reading_us: &Range<u64>) -> f64 {
    let window_us = window.as_micros() as u64;
    let opened_us = read.began_us.saturating_add(MARGIN.as_micros() as u64);
    let closed_us = opened_us.saturating_add(window_us);

    let from_us = opened_us.max(all_reading_us.start);
    let until_us = closed_us.min(all_reading_us.end);
    until_us.saturating_sub(from_us) as f64 / window_us as f64
}
