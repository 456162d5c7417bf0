//! What the polls add up for the jobs: how fast each disk was under the cluster's own work, and for
//! how long each VM was up or down.

use std::collections::BTreeMap;

use rackscope::history::History;

/// A disk that was busy for less than this has shown too little to estimate from. A judgement.
const LEAST_BUSY_MS: u64 = 1000;

/// What each disk did for others than us, since the last read speeds were published.
#[derive(Default)]
pub(super) struct RealWork {
    /// By VM, and then by device.
    disks: BTreeMap<String, BTreeMap<String, DiskWork>>,
}

/// The bytes that a disk read or wrote, and how long it was busy with them.
#[derive(Default)]
pub(super) struct DiskWork {
    pub bytes: u64,
    pub busy_ms: u64,
}

impl DiskWork {
    /// `None` if the disk has done too little to tell.
    fn speed_mb_s(&self) -> Option<f64> {
        if self.busy_ms < LEAST_BUSY_MS || self.bytes == 0 {
            return None;
        }
        // A kilobyte a millisecond is a megabyte a second.
        Some(self.bytes as f64 / 1000.0 / self.busy_ms as f64)
    }
}

impl RealWork {
    /// Adds what one disk did between two polls.
    pub(super) fn add(&mut self, node: &str, device: &str, work: &DiskWork) {
        let disks = self.disks.entry(node.to_owned()).or_default();
        let total = disks.entry(device.to_owned()).or_default();
        total.bytes = total.bytes.saturating_add(work.bytes);
        total.busy_ms = total.busy_ms.saturating_add(work.busy_ms);
    }

    /// By VM, the sum of its disks' speeds while they were busy. A VM whose disks have all done too
    /// little is left out.
    pub(super) fn speeds_mb_s(&self) -> BTreeMap<&str, f64> {
        let mut speeds = BTreeMap::new();
        for (node, disks) in &self.disks {
            for speed in disks.values().filter_map(DiskWork::speed_mb_s) {
                *speeds.entry(node.as_str()).or_insert(0.0) += speed;
            }
        }
        speeds
    }

    /// Starts again from nothing.
    pub(super) fn clear(&mut self) {
        self.disks.clear();
    }
}

/// The time that VMs were up or down, as far as the history does not have it yet.
#[derive(Default)]
pub(super) struct Presence {
    /// Oldest first.
    spells: Vec<Spell>,
}

/// A stretch of time in which one VM stayed up, or stayed down.
struct Spell {
    node: String,
    is_up: bool,
    seconds: f64,
}

impl Presence {
    /// Lengthens the VM's latest spell, or begins a new one if it has gone down or come back.
    pub(super) fn add(&mut self, node: &str, is_up: bool, seconds: f64) {
        match self.spells.iter_mut().rfind(|spell| spell.node == node) {
            Some(latest) if latest.is_up == is_up => latest.seconds += seconds,
            _ => self.spells.push(Spell {
                node: node.to_owned(),
                is_up,
                seconds,
            }),
        }
    }

    /// Hands all the spells to the history, in order, and forgets them.
    pub(super) fn move_into(&mut self, history: &mut History) {
        for spell in self.spells.drain(..) {
            history.record_presence(&spell.node, spell.is_up, spell.seconds);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn work(megabytes: u64, busy_ms: u64) -> DiskWork {
        let bytes = megabytes * 1_000_000;
        DiskWork { bytes, busy_ms }
    }

    #[test]
    fn a_speed_is_the_sum_over_the_disks_that_were_busy_for_long_enough() {
        let mut real_work = RealWork::default();
        real_work.add("busy", "sda", &work(50, 500));
        real_work.add("busy", "sda", &work(50, 500));
        real_work.add("busy", "sdb", &work(60, 2000));
        real_work.add("busy", "sdc", &work(900, 999));
        real_work.add("quiet", "sda", &work(1, 10));

        assert_eq!(real_work.speeds_mb_s(), BTreeMap::from([("busy", 130.0)]));
    }
}
