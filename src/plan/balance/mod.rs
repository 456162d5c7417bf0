//! Brings every DataNode within the threshold of its target, in as few moves as it can.
//!
//! The work is done in *sweeps*. Each walks all files once, which needs no index by node, and makes
//! the moves that pass its filter. This file gives their order: the most valuable moves come first,
//! so that a plan that is cut short keeps those. A move from a node above its band to one below does
//! double duty, and a large block does more than a small one.

mod chains;
mod file_spread;
mod filter;
mod order;
mod sweep;

use super::model::{Cluster, Share};
use super::request::Balance;
use super::targets;
use crate::hadoop::Storage;
use filter::{Pairing, Replicas, SweepFilter};
use sweep::sweep;

/// A budget goes first to the nodes that are this far above their target, as a share of what the
/// threshold is measured by. A judgement: each further step would cost more sweeps.
const URGENT_EXCESSES: [f64; 5] = [1.6, 0.8, 0.4, 0.2, 0.1];

/// The steps by which starved nodes are filled, as shares of their target that they still lack.
/// With three replicas, a third of its target would keep a disk busy if it got all the tasks, so the
/// steps are close there.
const STARVED_SHORTFALLS: [f64; 5] = [0.8, 0.65, 0.55, 0.4, 0.2];

/// A large file's replicas leave first the nodes that hold this many times their share of the file.
/// A judgement: more steps would spread each file more evenly, and cost more sweeps.
const FILE_SURPLUSES: [f64; 4] = [2.0, 1.4, CLEAR_FILE_SURPLUS, 1.0];
/// The step of those at which starved nodes are filled. A judgement too: a higher one would take
/// only from the fullest nodes, and find fewer replicas.
const CLEAR_FILE_SURPLUS: f64 = 1.15;

/// A block counts as large from the usual size divided by this, and as small below the usual size
/// divided by the next. Judgements: finer classes would save a few moves, and cost more sweeps.
const LARGE_BLOCK_DIVISOR: u64 = 2;
const SMALL_BLOCK_DIVISOR: u64 = 16;

/// Takes every balancing step. With [`Balance::None`] it only sets the final targets.
pub(crate) fn balance(cluster: &mut Cluster) {
    if cluster.balance.follows_pc() {
        targets::set_for_jobs(cluster);
        for storage in Storage::MOVABLE {
            fill_starved_disks(cluster, storage);
        }
    }

    targets::set_for_balance(cluster);
    if cluster.balance == Balance::None {
        return;
    }
    for storage in Storage::MOVABLE {
        balance_storage(cluster, storage);
    }
}

/// A job loses the use of a disk that has run out of its blocks. So the emptiest disks are filled
/// first, and evenly from every file.
fn fill_starved_disks(cluster: &mut Cluster, storage: Storage) {
    let least_bytes = cluster.usual_block_bytes / LARGE_BLOCK_DIVISOR;
    let of_large_files = Replicas::OfLargeFiles {
        least_surplus: CLEAR_FILE_SURPLUS,
    };
    for shortfall in STARVED_SHORTFALLS {
        for replicas in [of_large_files, Replicas::OfSmallFiles] {
            let filter = SweepFilter {
                most_taker_deviation: -shortfall,
                only_new_work: true,
                ..SweepFilter::new(storage, Pairing::OverToShort, replicas, least_bytes)
            };
            sweep(cluster, filter);
        }
    }
}

/// Makes direct moves while any helps, and moves along chains of nodes when none does.
fn balance_storage(cluster: &mut Cluster, storage: Storage) {
    loop {
        make_direct_moves(cluster, storage);
        let is_unbalanced = cluster.shares[storage].iter().any(Share::is_unbalanced);
        if !is_unbalanced || cluster.budget.ran_out {
            return;
        }

        let steps_before = cluster.steps.len();
        chains::move_along_chains(cluster, storage);
        if cluster.steps.len() == steps_before {
            return;
        }
    }
}

/// Sweeps until no single move helps.
fn make_direct_moves(cluster: &mut Cluster, storage: Storage) {
    if cluster.budget.bytes_left.is_some() {
        let from_overfull = [Pairing::OverToShort, Pairing::OverToRoom];
        for excess in URGENT_EXCESSES {
            sweep_largest_first(cluster, storage, &from_overfull, excess);
        }
    }
    sweep_largest_first(cluster, storage, &Pairing::WITHIN_BANDS, f64::MIN);

    // Only when nothing else helps does a replica move a second time.
    sweep_past_bands(cluster, storage, Replicas::NotYetMoved);
    sweep_past_bands(cluster, storage, Replicas::Any);
}

/// Sweeps once for each class of block size, each pairing and each kind of replica.
fn sweep_largest_first(
    cluster: &mut Cluster,
    storage: Storage,
    pairings: &[Pairing],
    least_giver_deviation: f64,
) {
    let kinds = replicas_by_preference(cluster.balance);
    for least_bytes in size_classes(cluster) {
        for &pairing in pairings {
            for &replicas in &kinds {
                let filter = SweepFilter {
                    least_giver_deviation,
                    ..SweepFilter::new(storage, pairing, replicas, least_bytes)
                };
                sweep(cluster, filter);
            }
        }
    }
}

/// For blocks that are coarser than the bands: repeats the moves that overshoot a band, as long as
/// they leave less outside the bands than there was.
fn sweep_past_bands(cluster: &mut Cluster, storage: Storage, replicas: Replicas) {
    let least_bytes = smallest_useful_bytes(cluster.balance);
    loop {
        let steps_before = cluster.steps.len();
        for pairing in Pairing::PAST_BANDS {
            let filter = SweepFilter::new(storage, pairing, replicas, least_bytes);
            sweep(cluster, filter);
        }
        if cluster.steps.len() == steps_before {
            return;
        }
    }
}

/// The least size of a block in each class, the largest class first.
fn size_classes(cluster: &Cluster) -> Vec<u64> {
    let smallest = smallest_useful_bytes(cluster.balance);
    if cluster.balance == Balance::Count {
        return vec![smallest];
    }
    let usual = cluster.usual_block_bytes;
    vec![
        usual,
        usual / LARGE_BLOCK_DIVISOR,
        usual / SMALL_BLOCK_DIVISOR,
        smallest,
    ]
}

/// Moving an empty block helps only where replicas are counted.
fn smallest_useful_bytes(balance: Balance) -> u64 {
    match balance {
        Balance::Count => 0,
        _ => 1,
    }
}

/// A balance by read speed is for jobs, so it also minds how each large file is spread.
fn replicas_by_preference(balance: Balance) -> Vec<Replicas> {
    if !balance.follows_pc() {
        return vec![Replicas::OfUntouchedBlocks, Replicas::NotYetMoved];
    }

    let mut kinds = Vec::new();
    for least_surplus in FILE_SURPLUSES {
        kinds.push(Replicas::OfLargeFiles { least_surplus });
    }
    kinds.push(Replicas::OfSmallFiles);
    kinds.push(Replicas::NotYetMoved);
    kinds
}
