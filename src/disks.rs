//! Which VMs read from one disk, and how fast each can be trusted to be.
//!
//! VMs on one disk take over each other's share of it, so a job waits for disks and not for VMs.

use serde::Serialize;

use crate::names::{members_of, number_groups};
use crate::spread::Spread;
use crate::stats::{deviation, middle};

/// VMs that all read one disk get shares within this factor of each other.
const UNEVEN_TURNS: f64 = 1.5;
/// Two bursts, or two lasting speeds, of one kind of volume are within this factor.
const SAME_SPEED: f64 = 1.25;

/// What is known of the VMs that share a disk.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DiskSharing {
    /// `survey --contention` has tried every VM.
    Tested,
    /// VMs on crowded hosts read slower than others, or all hosts are as crowded.
    InferredShared,
    /// No host is shared, or its VMs are no slower for it.
    #[default]
    InferredSeparate,
}

/// In MB/s, while all VMs read.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Speed {
    /// What to plan by.
    pub usual: f64,
    pub low: f64,
    pub high: f64,
    /// Above `usual` where the VM read faster, but may have been bursting.
    pub as_read: f64,
}

/// One VM, as the survey saw it.
pub(crate) struct Reader<'a> {
    pub host: usize,
    pub read_mb_s: Option<f64>,
    pub spread: Option<&'a Spread>,
    /// Its disk in `contention.csv`.
    pub tested_disk: Option<&'a str>,
}

#[derive(Debug, Default)]
pub(crate) struct Disks {
    /// By VM.
    pub disk_of: Vec<usize>,
    /// By VM: the same, but joining only those that were tested.
    pub tested_disk_of: Vec<usize>,
    /// By VM. One that was not measured is taken to be typical.
    pub speeds: Vec<Speed>,
    pub sharing: DiskSharing,
}

impl Disks {
    pub(crate) fn find(readers: &[Reader<'_>]) -> Self {
        let mut speeds = measured_speeds(readers);
        doubt_bursts(readers, &mut speeds);
        let is_on_a_hosts_disk = infer_sharing(readers, &speeds);

        let disks = |infers: bool| {
            let disk = |(vm, reader): (usize, &Reader<'_>)| match reader.tested_disk {
                Some(name) => Ok((reader.host, Some(name.to_owned()))),
                None if infers && is_on_a_hosts_disk[vm] => Ok((reader.host, None)),
                None => Err(vm),
            };
            number_groups(readers.iter().enumerate().map(disk))
        };
        let disk_of = disks(true);
        level_within_noise(&disk_of, &mut speeds);

        let mut measured = readers.iter().filter(|vm| vm.read_mb_s.is_some());
        let sharing = if measured.all(|vm| vm.tested_disk.is_some()) {
            DiskSharing::Tested
        } else if is_on_a_hosts_disk.contains(&true) {
            DiskSharing::InferredShared
        } else {
            DiskSharing::InferredSeparate
        };
        Self {
            disk_of,
            tested_disk_of: disks(false),
            speeds,
            sharing,
        }
    }

    /// By disk.
    pub(crate) fn disk_mb_s(&self) -> Vec<f64> {
        let sum = |vms: Vec<usize>| vms.iter().map(|&vm| self.speeds[vm].usual).sum();
        members_of(&self.disk_of).into_iter().map(sum).collect()
    }
}

fn measured_speeds(readers: &[Reader<'_>]) -> Vec<Speed> {
    let typical = middle(readers.iter().filter_map(|vm| vm.read_mb_s)).unwrap_or(1.0);
    let speed = |reader: &Reader<'_>| {
        let usual = reader.read_mb_s.unwrap_or(typical);
        // The top of a spread that fell is a burst, which is known not to last.
        let steady = reader.spread.filter(|own| own.fell_from_mb_s.is_none());
        Speed {
            usual,
            low: reader.spread.map_or(usual, |own| own.low_mb_s.min(usual)),
            high: steady.map_or(usual, |own| own.high_mb_s.max(usual)),
            as_read: usual,
        }
    };
    readers.iter().map(speed).collect()
}

/// A disk that fell shows that this cluster's disks burst. One that reads as fast as that did may only have more credit.
fn doubt_bursts(readers: &[Reader<'_>], speeds: &mut [Speed]) {
    let mut host_mb_s = vec![0.0; readers.len()];
    let host_of = number_groups(readers.iter().map(|vm| vm.host));
    for (&host, speed) in host_of.iter().zip(speeds.iter()) {
        host_mb_s[host] += speed.usual;
    }
    let typical = middle(host_mb_s.iter().copied().filter(|&sum| sum > 0.0)).unwrap_or(0.0);
    let is_on_a_hosts_disk = infer_sharing(readers, speeds);

    let mut falls = Vec::new();
    for (vm, reader) in readers.iter().enumerate() {
        // Its disk is as quick as the others, so it has only gained a neighbour.
        let is_crowded = is_on_a_hosts_disk[vm] && SAME_SPEED * host_mb_s[host_of[vm]] >= typical;
        if let Some(burst) = reader.spread.and_then(|own| own.fell_from_mb_s)
            && !is_crowded
        {
            falls.push((burst, speeds[vm].usual));
        }
    }

    for speed in speeds {
        let explains = |(burst, lasting): &&(f64, f64)| {
            (SAME_SPEED * lasting..=SAME_SPEED * burst).contains(&speed.usual)
        };
        let lasting_speeds = falls.iter().filter(explains).map(|fall| fall.1);
        if let Some(lasting) = middle(lasting_speeds) {
            speed.usual = lasting;
            speed.low = speed.low.min(lasting);
        }
    }
}

/// By VM. With a disk to each host, the hosts' sums are alike; with a volume to each VM, the VMs are.
fn infer_sharing(readers: &[Reader<'_>], speeds: &[Speed]) -> Vec<bool> {
    let mut hosts = members_of(&number_groups(readers.iter().map(|vm| vm.host)));
    for vms in &mut hosts {
        vms.retain(|&vm| readers[vm].read_mb_s.is_some());
    }
    hosts.retain(|vms| !vms.is_empty());

    let mut sums = Vec::new();
    let mut means = Vec::new();
    for vms in &hosts {
        let sum: f64 = vms.iter().map(|&vm| speeds[vm].usual).sum();
        sums.push(sum.ln());
        means.push((sum / vms.len() as f64).ln());
    }
    // A tie goes to sharing, which asks for fewer moves.
    let are_local = deviation(&sums) <= deviation(&means) + 1e-9;

    let mut is_on_a_hosts_disk = vec![false; readers.len()];
    for vms in &hosts {
        let own = || vms.iter().map(|&vm| speeds[vm].usual);
        let are_alike = own().fold(0.0, f64::max) <= UNEVEN_TURNS * own().fold(f64::MAX, f64::min);
        for &vm in vms {
            is_on_a_hosts_disk[vm] = are_local && are_alike && vms.len() > 1;
        }
    }
    is_on_a_hosts_disk
}

/// Takes each disk to be as near the typical one as its spread allows, so that noise is no difference.
fn level_within_noise(disk_of: &[usize], speeds: &mut [Speed]) {
    let disks = members_of(disk_of);
    let sum = |vms: &[usize], speeds: &[Speed], figure: fn(&Speed) -> f64| -> f64 {
        vms.iter().map(|&vm| figure(&speeds[vm])).sum()
    };
    let usual_sums = disks.iter().map(|vms| sum(vms, speeds, |own| own.usual));
    let Some(typical) = middle(usual_sums) else {
        return;
    };

    for vms in &disks {
        let low = sum(vms, speeds, |own| own.low);
        let high = sum(vms, speeds, |own| {
            if own.as_read > own.usual {
                own.usual
            } else {
                own.high
            }
        });
        let factor = typical.max(low).min(high) / sum(vms, speeds, |own| own.usual);
        for &vm in vms {
            let speed = &mut speeds[vm];
            let may_burst = speed.as_read > speed.usual;
            speed.usual *= factor;
            if !may_burst || speed.as_read < speed.usual {
                speed.as_read = speed.usual;
            }
        }
    }
}
