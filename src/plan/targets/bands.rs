//! Widens the bands of a balance by read speed, so that nothing is moved for noise in the
//! measurements, or between VMs that read from one disk.
//!
//! A node's band is the range of loads that are close enough to its target.

use crate::disks::Speed;
use crate::numbered::members_of;
use crate::plan::ids::DataNodeId;
use crate::plan::model::{Share, Shares};

/// Halvings in a search by bisection, which leave its result as exact as an `f64` is.
const HALVINGS: usize = 64;
/// A band is widened by this share of its target, so that rounding does not push out a node that is
/// exactly on the edge.
const ROUNDING_MARGIN: f64 = 1e-9;

/// Lets each node hold what any speed within its spread would call for. `speeds` is by DataNode.
pub(crate) fn allow_for_noise(shares: &mut Shares, speeds: &[Speed]) {
    let mut planned_mb_s = 0.0;
    let mut measured_mb_s = 0.0;
    for (share, speed) in shares.iter().zip(speeds) {
        if share.takes_part {
            planned_mb_s += speed.usual;
            measured_mb_s += speed.as_read;
        }
    }
    // Disks that may have been bursting are planned below what they read. If their speed does last,
    // the cluster is quicker than planned, and every other node is owed only this share of its load.
    let owed_if_bursts_last = planned_mb_s / measured_mb_s;

    for (share, speed) in shares.iter_mut().zip(speeds) {
        if share.takes_part {
            let load_per_mb_s = share.target / speed.usual;
            share.lower = share.lower.min(load_per_mb_s * speed.low) * owed_if_bursts_last;
            share.upper = share.upper.max(load_per_mb_s * speed.high);
        }
    }
}

/// Holds only the sum of the VMs on each disk to its band. What a disk must lose falls to its
/// fullest VMs, and what it must gain to its emptiest. `disk_of` is by DataNode.
pub(crate) fn join_disks(shares: &mut Shares, disk_of: &[usize]) {
    for members in members_of(disk_of) {
        let datanodes: Vec<DataNodeId> = (members.into_iter())
            .map(DataNodeId::from)
            .filter(|&id| shares[id].takes_part)
            .collect();
        if datanodes.len() < 2 {
            continue;
        }

        let on_disk: Vec<Share> = datanodes.iter().map(|&id| shares[id]).collect();
        let lower = divide(&on_disk, on_disk.iter().map(|share| share.lower).sum());
        let target = divide(&on_disk, on_disk.iter().map(|share| share.target).sum());
        let upper = divide(&on_disk, on_disk.iter().map(|share| share.upper).sum());

        for (at, &id) in datanodes.iter().enumerate() {
            let share = &mut shares[id];
            let margin = ROUNDING_MARGIN * share.target;
            share.lower = lower[at] - margin;
            share.upper = upper[at] + margin;
            share.target = target[at];
        }
    }
}

/// Divides a total load among the VMs on one disk, so that either none gains or none loses.
///
/// There is one level for all, as a multiple of each VM's target. If the disk must lose, the VMs
/// above the level come down to it; if it must gain, those below come up. Bisection finds the level
/// at which the loads add up to the total.
fn divide(on_disk: &[Share], total: f64) -> Vec<f64> {
    let must_lose = on_disk.iter().map(|share| share.load).sum::<f64>() > total;
    let load_at = |share: &Share, level: f64| {
        if must_lose {
            share.load.min(level * share.target)
        } else {
            share.load.max(level * share.target)
        }
    };

    let least_target = (on_disk.iter())
        .map(|share| share.target)
        .fold(f64::MAX, f64::min);
    let mut too_low = 0.0;
    let mut enough = total / least_target.max(f64::MIN_POSITIVE);
    for _ in 0..HALVINGS {
        let level = f64::midpoint(too_low, enough);
        let sum: f64 = on_disk.iter().map(|share| load_at(share, level)).sum();
        if sum < total {
            too_low = level;
        } else {
            enough = level;
        }
    }
    on_disk.iter().map(|share| load_at(share, enough)).collect()
}
