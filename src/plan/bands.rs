//! Widens the bands of a balance by PC, so that nothing moves for noise, or between VMs on one disk.

use super::pool::{Pool, Share};
use crate::disks::Speed;
use crate::names::members_of;

/// Halvings in the search for a level, which leave it as exact as an `f64` is.
const HALVINGS: usize = 64;
/// Of a target. Keeps rounding from pushing out a node that is exactly on the edge.
const ROUNDING: f64 = 1e-9;

impl Pool {
    /// Lets each node hold what any speed within its spread would call for.
    pub(super) fn allow_for_noise(&mut self, speeds: &[Speed]) {
        let mut usual = 0.0;
        let mut as_read = 0.0;
        for (share, speed) in self.shares.iter().zip(speeds) {
            if share.is_member {
                usual += speed.usual;
                as_read += speed.as_read;
            }
        }

        for (share, speed) in self.shares.iter_mut().zip(speeds) {
            if !share.is_member {
                continue;
            }
            let per_mb_s = share.target / speed.usual;
            // If what looked like bursts does last, the other nodes are owed less.
            share.lower = share.lower.min(per_mb_s * speed.low) * (usual / as_read);
            share.upper = share.upper.max(per_mb_s * speed.high);
        }
    }

    /// Keeps only each disk's sum to its band. What it must lose or gain falls to its fullest or emptiest VMs.
    pub(super) fn join_disks(&mut self, disk_of: &[usize]) {
        for mut sites in members_of(disk_of) {
            sites.retain(|&site| self.shares[site].is_member);
            if sites.len() < 2 {
                continue;
            }

            let mates: Vec<Share> = sites.iter().map(|&site| self.shares[site]).collect();
            let lower = divide(&mates, |share| share.lower);
            let target = divide(&mates, |share| share.target);
            let upper = divide(&mates, |share| share.upper);
            for (at, &site) in sites.iter().enumerate() {
                let share = &mut self.shares[site];
                share.lower = lower[at] - ROUNDING * share.target;
                share.upper = upper[at] + ROUNDING * share.target;
                share.target = target[at];
            }
        }
    }
}

/// Loads that add up as `limit` does, are as even as can be, and all differ from the present ones in one direction.
fn divide(mates: &[Share], limit: fn(&Share) -> f64) -> Vec<f64> {
    let total: f64 = mates.iter().map(limit).sum();
    let must_lose = mates.iter().map(|mate| mate.load).sum::<f64>() > total;
    let load_at = |mate: &Share, level: f64| {
        if must_lose {
            mate.load.min(level * mate.target)
        } else {
            mate.load.max(level * mate.target)
        }
    };

    let least_target = mates
        .iter()
        .map(|mate| mate.target)
        .fold(f64::MAX, f64::min);
    let mut too_low = 0.0;
    let mut enough = total / least_target.max(f64::MIN_POSITIVE);
    for _ in 0..HALVINGS {
        let level = f64::midpoint(too_low, enough);
        if mates.iter().map(|mate| load_at(mate, level)).sum::<f64>() < total {
            too_low = level;
        } else {
            enough = level;
        }
    }
    mates.iter().map(|mate| load_at(mate, enough)).collect()
}
