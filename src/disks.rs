//! Which VMs read from one disk, and how fast each can be trusted to be.
//!
//! VMs on one disk take over each other's share of it, so a job waits for disks and not for VMs.
//! Either each host has a disk that its VMs share, or each VM has a network volume of its own.
//! `survey --contention` tests which; without that test it is inferred from the speeds.
//!
//! A volume may burst: read fast until a credit is spent, and then fall to its lasting speed.
//! `spread.rs` notices such falls, and `docs/price.md` explains both matters to operators.
//!
//! A VM's *spread* is the range of speeds that its measurements allow. *Typical* means the median.

use serde::Serialize;

use crate::numbered::{members_of, number_groups};
use crate::spread::Spread;
use crate::stats::{deviation, middle};

/// VMs that all read one disk get shares within this factor of each other. A judgement: a larger one
/// would take unlike volumes for one disk, and a smaller one would miss a disk that is shared unfairly.
const SAME_DISK_FACTOR: f64 = 1.5;
/// Two bursts, or two lasting speeds, of one kind of volume are within this factor. A judgement: a
/// larger one would doubt volumes that really are faster, and a smaller one would trust more bursts.
const SAME_SPEED_FACTOR: f64 = 1.25;
/// Deviations that differ by less than this are equal but for rounding.
const ROUNDING: f64 = 1e-9;
/// The speed of every VM if none was measured. All are then equal, so any would do.
const UNMEASURED_MB_S: f64 = 1.0;

/// What is known of the VMs that share a disk.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DiskSharing {
    /// `survey --contention` has tried every VM that has a measured speed.
    Tested,
    /// VMs on crowded hosts read slower than others. Or every host has as many VMs, so that the
    /// speeds cannot tell.
    InferredShared,
    /// No host is shared, or its VMs are no slower for it.
    #[default]
    InferredSeparate,
}

/// One VM's read speed in MB/s, while all VMs read.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Speed {
    /// What to plan by.
    pub usual: f64,
    /// The least that the measurements allow.
    pub low: f64,
    /// The most that they allow, leaving out a burst that was seen to end.
    pub high: f64,
    /// Above `usual` where the VM read faster, but may have been bursting, and else equal to it. A
    /// plan allows for the case that this speed does last.
    pub as_read: f64,
}

impl Speed {
    fn may_have_burst(&self) -> bool {
        self.as_read > self.usual
    }

    /// The most that it can be counted on to keep up.
    fn highest_lasting(&self) -> f64 {
        if self.may_have_burst() {
            self.usual
        } else {
            self.high
        }
    }

    /// Scales the speed to plan by. `as_read` goes along, so that the change does not pass for a
    /// burst. Only a suspected burst that is still above the new speed is kept. `low` and `high`
    /// stay as measured: the caller chooses the factor so that the disk's total remains between them.
    fn scale(&mut self, factor: f64) {
        let may_have_burst = self.may_have_burst();
        self.usual *= factor;
        if !may_have_burst || self.as_read < self.usual {
            self.as_read = self.usual;
        }
    }
}

/// One VM, as the survey saw it read from its disk.
pub(crate) struct Reader<'a> {
    /// Any number that is the same for VMs of one host, and only for those.
    pub host: usize,
    /// `None` if it was not measured.
    pub read_mb_s: Option<f64>,
    pub spread: Option<&'a Spread>,
    /// Its disk in `contention.csv`.
    pub tested_disk: Option<&'a str>,
}

/// Each VM's disk and speed. VMs are numbered as the readers were given, and disks from 0.
#[derive(Debug, Default)]
pub(crate) struct Disks {
    /// By VM, its disk.
    pub disk_of: Vec<usize>,
    /// By VM: the same, but only a test joins VMs, and an inference does not. Only this is sure
    /// enough for a plan to balance a disk's VMs as one.
    pub tested_disk_of: Vec<usize>,
    /// By VM. One that was not measured is taken to be typical.
    pub speeds: Vec<Speed>,
    pub sharing: DiskSharing,
}

impl Disks {
    /// Works out the disks from the tests, the hosts and the speeds.
    pub(crate) fn find(readers: &[Reader<'_>]) -> Self {
        let mut speeds = measured_speeds(readers);
        discount_bursts(readers, &mut speeds);

        let shares_hosts_disk = infer_sharing(readers, &speeds);
        let disk_of = number_disks(readers, |vm| shares_hosts_disk[vm]);
        level_within_noise(&disk_of, &mut speeds);

        let mut measured = readers.iter().filter(|vm| vm.read_mb_s.is_some());
        let sharing = if measured.all(|vm| vm.tested_disk.is_some()) {
            DiskSharing::Tested
        } else if shares_hosts_disk.contains(&true) {
            DiskSharing::InferredShared
        } else {
            DiskSharing::InferredSeparate
        };

        Self {
            disk_of,
            tested_disk_of: number_disks(readers, |_| false),
            speeds,
            sharing,
        }
    }

    /// By disk, its speed: the sum of its VMs'.
    pub(crate) fn disk_mb_s(&self) -> Vec<f64> {
        let disks = members_of(&self.disk_of);
        let speeds = disks.iter().map(|vms| total_mb_s(vms, &self.speeds));
        speeds.collect()
    }
}

/// What tells one disk from another.
#[derive(PartialEq, Eq, Hash)]
enum DiskKey<'a> {
    Tested { host: usize, name: &'a str },
    OfHost { host: usize },
    OfVm { vm: usize },
}

/// By VM, its disk. A test counts before the inference that a VM `shares_hosts_disk`.
fn number_disks(readers: &[Reader<'_>], shares_hosts_disk: impl Fn(usize) -> bool) -> Vec<usize> {
    let keys = readers.iter().enumerate().map(|(vm, reader)| {
        let host = reader.host;
        match reader.tested_disk {
            Some(name) => DiskKey::Tested { host, name },
            None if shares_hosts_disk(vm) => DiskKey::OfHost { host },
            None => DiskKey::OfVm { vm },
        }
    });
    number_groups(keys)
}

/// The sum of some VMs' usual speeds.
fn total_mb_s(vms: &[usize], speeds: &[Speed]) -> f64 {
    vms.iter().map(|&vm| speeds[vm].usual).sum()
}

/// By VM, its speed just as the survey gave it.
fn measured_speeds(readers: &[Reader<'_>]) -> Vec<Speed> {
    let measured = readers.iter().filter_map(|vm| vm.read_mb_s);
    let typical = middle(measured).unwrap_or(UNMEASURED_MB_S);

    let mut speeds = Vec::new();
    for reader in readers {
        let usual = reader.read_mb_s.unwrap_or(typical);
        // The top of a spread that fell is a burst, which is known not to last.
        let steady_spread = reader.spread.filter(|own| own.fell_from_mb_s.is_none());
        speeds.push(Speed {
            usual,
            low: reader.spread.map_or(usual, |own| own.low_mb_s.min(usual)),
            high: steady_spread.map_or(usual, |own| own.high_mb_s.max(usual)),
            as_read: usual,
        });
    }
    speeds
}

/// A volume that was seen to spend its credit.
struct Fall {
    burst_mb_s: f64,
    lasting_mb_s: f64,
}

impl Fall {
    /// Whether a speed could be a burst of this kind of volume: clearly above what lasts, and not
    /// clearly above the burst.
    fn could_explain(&self, mb_s: f64) -> bool {
        (SAME_SPEED_FACTOR * self.lasting_mb_s..=SAME_SPEED_FACTOR * self.burst_mb_s)
            .contains(&mb_s)
    }
}

/// A volume that fell shows that this cluster's volumes burst. Another that reads as fast as it did
/// may only have had more credit, so it is planned at the speed that lasts.
fn discount_bursts(readers: &[Reader<'_>], speeds: &mut [Speed]) {
    let falls = ended_bursts(readers, speeds);

    for speed in speeds {
        let alike = falls.iter().filter(|fall| fall.could_explain(speed.usual));
        if let Some(lasting_mb_s) = middle(alike.map(|fall| fall.lasting_mb_s)) {
            speed.usual = lasting_mb_s;
            speed.low = speed.low.min(lasting_mb_s);
        }
    }
}

/// The VMs' falls, but for those that a new neighbour on the host's disk explains. A neighbour takes
/// a part of the disk and leaves the host's total as it was, while a spent credit lowers the total.
fn ended_bursts(readers: &[Reader<'_>], speeds: &[Speed]) -> Vec<Fall> {
    let host_of = number_groups(readers.iter().map(|vm| vm.host));
    let hosts = members_of(&host_of);
    let host_mb_s: Vec<f64> = hosts.iter().map(|vms| total_mb_s(vms, speeds)).collect();
    let typical_host_mb_s = middle(host_mb_s.iter().copied().filter(|&sum| sum > 0.0));
    let shares_hosts_disk = infer_sharing(readers, speeds);

    let mut falls = Vec::new();
    for (vm, reader) in readers.iter().enumerate() {
        let Some(burst_mb_s) = reader.spread.and_then(|own| own.fell_from_mb_s) else {
            continue;
        };

        let is_host_as_quick_as_others =
            SAME_SPEED_FACTOR * host_mb_s[host_of[vm]] >= typical_host_mb_s.unwrap_or(0.0);
        let has_only_gained_a_neighbour = shares_hosts_disk[vm] && is_host_as_quick_as_others;
        if !has_only_gained_a_neighbour {
            falls.push(Fall {
                burst_mb_s,
                lasting_mb_s: speeds[vm].usual,
            });
        }
    }
    falls
}

/// By VM, whether its speed suggests that it shares a disk with the other VMs of its host.
fn infer_sharing(readers: &[Reader<'_>], speeds: &[Speed]) -> Vec<bool> {
    let mut hosts = members_of(&number_groups(readers.iter().map(|vm| vm.host)));
    for vms in &mut hosts {
        vms.retain(|&vm| readers[vm].read_mb_s.is_some());
    }
    hosts.retain(|vms| !vms.is_empty());

    let mut shares_hosts_disk = vec![false; readers.len()];
    if !seem_to_have_one_disk_per_host(&hosts, speeds) {
        return shares_hosts_disk;
    }

    for vms in &hosts {
        if vms.len() > 1 && read_about_equally(vms, speeds) {
            for &vm in vms {
                shares_hosts_disk[vm] = true;
            }
        }
    }
    shares_hosts_disk
}

/// With a disk to each host, the hosts' total speeds are alike; with a volume to each VM, their mean
/// speeds are. Logarithms are compared, so that only ratios count. `hosts` lists each host's VMs.
fn seem_to_have_one_disk_per_host(hosts: &[Vec<usize>], speeds: &[Speed]) -> bool {
    let mut log_totals = Vec::new();
    let mut log_means = Vec::new();
    for vms in hosts {
        let total = total_mb_s(vms, speeds);
        log_totals.push(total.ln());
        log_means.push((total / vms.len() as f64).ln());
    }

    // They tie if every host has as many VMs. That goes to sharing, which asks for fewer moves.
    deviation(&log_totals) <= deviation(&log_means) + ROUNDING
}

fn read_about_equally(vms: &[usize], speeds: &[Speed]) -> bool {
    let usual_speeds = vms.iter().map(|&vm| speeds[vm].usual);
    let fastest = usual_speeds.clone().fold(0.0, f64::max);
    let slowest = usual_speeds.fold(f64::MAX, f64::min);
    fastest <= SAME_DISK_FACTOR * slowest
}

/// Takes each disk to be as near the typical one as its spread allows, so that noise does not pass
/// for a difference. A disk's VMs keep their proportions.
fn level_within_noise(disk_of: &[usize], speeds: &mut [Speed]) {
    let disks = members_of(disk_of);
    let Some(typical) = middle(disks.iter().map(|vms| total_mb_s(vms, speeds))) else {
        return;
    };

    for vms in &disks {
        let low: f64 = vms.iter().map(|&vm| speeds[vm].low).sum();
        let high: f64 = vms.iter().map(|&vm| speeds[vm].highest_lasting()).sum();
        let levelled = typical.max(low).min(high);

        let factor = levelled / total_mb_s(vms, speeds);
        for &vm in vms {
            speeds[vm].scale(factor);
        }
    }
}
