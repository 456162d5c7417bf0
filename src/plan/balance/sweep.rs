//! One sweep: a walk over all files that moves every replica which passes a filter and finds a
//! taker. A *giver* is a DataNode that the filter wants to give replicas up, and a *taker* one that
//! it wants to receive them.
//!
//! A node's *load* is its bytes, or its number of replicas. Its *band* is the range of loads that are
//! close enough to its *target*. A *step* is a move or a copy in the plan.

use typed_index_collections::TiVec;

use super::file_spread::{FileSpread, is_large_file};
use super::filter::{Replicas, SweepFilter};
use super::order::{files_in_a_run, scattered};
use crate::hadoop::Standing;
use crate::plan::ids::{BlockId, DataNodeId, FileId, RackId, SlotId};
use crate::plan::model::{BlockLayout, Cluster, Shares};
use crate::plan::rules;
use crate::plan::shortlist::{Judge, Judgement, Shortlist};
use crate::plan::step::{Goal, Step};

/// What a taker's whole load counts for, beside its part of a large file. A judgement: it is small
/// so that it decides only between takers that hold about as much of the file.
const WHOLE_LOAD_INFLUENCE: f64 = 0.01;

/// Ends early once no node is left to give, or none to take. So it visits files and blocks in a
/// scattered order, or all moves would fall on the first directories.
pub(crate) fn sweep(cluster: &mut Cluster, filter: SweepFilter) {
    let mut sweep = Sweep::new(cluster, filter);
    let run_length = files_in_a_run(cluster.datanodes.len());

    for file in scattered(0..cluster.blocks.files().len(), run_length).map(FileId::from) {
        if sweep.givers_left == 0 || sweep.takers.is_empty() {
            return;
        }
        let is_large = is_large_file(cluster, file);
        // The rules would refuse each block of an excluded file, so passing it over only saves time.
        if cluster.is_excluded(file) || !filter.replicas.may_be_in_file(is_large) {
            continue;
        }

        if is_large {
            sweep.file_spread.follow(&cluster.blocks, file);
            sweep.visit_file(cluster, file);
            sweep.file_spread.forget(&cluster.blocks, file);
        } else {
            sweep.visit_file(cluster, file);
        }
    }
}

/// What a sweep keeps track of on its way.
struct Sweep {
    filter: SweepFilter,
    /// Each node offers only replicas smaller than this, since one of this size has found nowhere to
    /// go. Zero for a node that is no giver, or has given enough.
    offers_below_bytes: TiVec<DataNodeId, u64>,
    /// The givers that have not yet given enough.
    givers_left: usize,
    takers: Shortlist,
    /// Where the file being visited lies, if it is large. Empty at any other file.
    file_spread: FileSpread,
}

/// A replica that a giver could give up.
#[derive(Clone, Copy)]
struct Offer {
    file: FileId,
    block: BlockId,
    slot: SlotId,
    from: DataNodeId,
    bytes: u64,
    /// What it adds to a node's load.
    weight: f64,
}

impl Sweep {
    fn new(cluster: &Cluster, filter: SweepFilter) -> Self {
        let shares = &cluster.shares[filter.storage];
        let mut offers_below_bytes = cluster.per_datanode(0);
        let mut givers_left = 0;
        for (id, share) in shares.iter_enumerated() {
            if filter.gives(share) {
                offers_below_bytes[id] = u64::MAX;
                givers_left += 1;
            }
        }

        let takers = Shortlist::new(&cluster.datanodes, |id| {
            filter.takes(&shares[id])
                && cluster.datanodes[id].has_room(filter.storage, filter.least_bytes)
        });
        Self {
            filter,
            offers_below_bytes,
            givers_left,
            takers,
            file_spread: FileSpread::new(shares),
        }
    }

    /// Nearly all of a sweep's time is spent here, so the cheapest tests come first.
    fn visit_file(&mut self, cluster: &mut Cluster, file: FileId) {
        let coding = cluster.blocks.coding_of(file);
        let run_length = 1;
        let blocks = scattered(cluster.blocks.block_positions(file), run_length);
        for block in blocks.map(BlockId::from) {
            if cluster.blocks.block_bytes(block) < self.filter.least_bytes {
                continue;
            }
            for slot in cluster.blocks.slots_of(block) {
                let replica = cluster.blocks.replica(slot);
                let from = DataNodeId::from(replica.node);
                let is_on_offer = self.offers_below_bytes[from] > 0
                    && replica.counts()
                    && replica.storage == self.filter.storage;
                if !is_on_offer {
                    continue;
                }

                let bytes = cluster.blocks.replica_bytes(block, slot, coding);
                let offer = Offer {
                    file,
                    block,
                    slot,
                    from,
                    bytes,
                    weight: cluster.balance.weight(bytes),
                };
                if self.is_worth_trying(cluster, &offer) {
                    self.try_to_move(cluster, &offer);
                }
            }
        }
    }

    /// Whether the filter wants the replica moved, and there is hope of a taker for it.
    fn is_worth_trying(&self, cluster: &Cluster, offer: &Offer) -> bool {
        let changes_no_load = offer.weight == 0.0;
        if offer.bytes >= self.offers_below_bytes[offer.from] || changes_no_load {
            return false;
        }
        let shares = &cluster.shares[self.filter.storage];
        let was_moved = cluster.blocks.replica(offer.slot).standing == Standing::Planned;

        // Moving a replica twice wastes a step. Two steps for one block must wait for each other,
        // so some sweeps ask for blocks without any.
        // `sweep` has already passed over the files of the wrong size.
        let is_wanted = match self.filter.replicas {
            Replicas::Any => true,
            Replicas::OfSmallFiles | Replicas::NotYetMoved => !was_moved,
            Replicas::OfUntouchedBlocks => !has_a_step(cluster, offer.block),
            Replicas::OfLargeFiles { least_surplus } => {
                !was_moved
                    && giver_times_its_share(&self.file_spread, shares, offer) >= least_surplus
            }
        };
        is_wanted && (!self.filter.only_new_work || is_new_work(cluster, shares, offer.block))
    }

    /// Moves the replica if a taker will have it and the budget allows.
    fn try_to_move(&mut self, cluster: &mut Cluster, offer: &Offer) {
        let layout = cluster.layout(offer.file, offer.block);
        if !cluster.may_balance(&layout) {
            return;
        }

        let source_rack = cluster.datanodes[offer.from].location.rack;
        let mut judge = TakerJudge {
            cluster,
            filter: &self.filter,
            file_spread: &self.file_spread,
            layout: &layout,
            offer,
            source_rack,
            refused_for_this_block: false,
        };
        let taker = self
            .takers
            .pick(&cluster.datanodes, source_rack, &mut judge);
        let size_was_the_obstacle = !judge.refused_for_this_block;

        if let Some(to) = taker {
            if cluster.budget.request(offer.bytes) {
                self.make_move(cluster, offer, to);
            } else {
                self.offer_only_smaller_than(offer);
            }
        } else if size_was_the_obstacle {
            self.offer_only_smaller_than(offer);
        }
    }

    /// The replica was too large for the budget or for every taker, so its giver tries no other as large.
    fn offer_only_smaller_than(&mut self, offer: &Offer) {
        self.offers_below_bytes[offer.from] = offer.bytes;
    }

    fn make_move(&mut self, cluster: &mut Cluster, offer: &Offer, to: DataNodeId) {
        let storage = self.filter.storage;
        let step = Step {
            block: offer.block,
            slot: offer.slot,
            from: offer.from,
            to,
            goal: Goal::Balance,
        };
        cluster.take_step(step, storage, offer.bytes);
        self.file_spread.record_move(offer.from, to, offer.weight);

        if !self.filter.gives(&cluster.shares[storage][offer.from]) {
            self.offers_below_bytes[offer.from] = 0;
            self.givers_left -= 1;
        }
    }
}

/// Whether the plan has moved or copied any replica of the block.
fn has_a_step(cluster: &Cluster, block: BlockId) -> bool {
    let mut replicas = cluster.blocks.replicas_of(block).iter();
    replicas.any(|replica| replica.standing == Standing::Planned)
}

/// Whether the block has no step yet, and no replica on a node that is below its band. A job reads a
/// block once, so a second replica on such nodes would give them no more work.
fn is_new_work(cluster: &Cluster, shares: &Shares, block: BlockId) -> bool {
    let is_on_a_short_node = cluster.blocks.replicas_of(block).iter().any(|replica| {
        let share = &shares[DataNodeId::from(replica.node)];
        share.load < share.lower
    });
    !is_on_a_short_node && !has_a_step(cluster, block)
}

/// How many times its share of a large file the giver holds, halfway through the move. Giver and
/// taker are compared there, because one replica changes a small node's figure more than a large one's.
fn giver_times_its_share(file_spread: &FileSpread, shares: &Shares, offer: &Offer) -> f64 {
    file_spread.times_its_share(shares, offer.from, -offer.weight / 2.0)
}

/// Judges the takers for one offer.
struct TakerJudge<'a> {
    cluster: &'a Cluster,
    filter: &'a SweepFilter,
    file_spread: &'a FileSpread,
    layout: &'a BlockLayout,
    offer: &'a Offer,
    source_rack: RackId,
    /// Some taker was refused because of where this block or its file is. Another replica of the
    /// same size may then still find a taker.
    refused_for_this_block: bool,
}

impl Judge for TakerJudge<'_> {
    /// Balance must cost no evenness over the racks.
    fn rack_suits(&mut self, rack: RackId) -> bool {
        let suits = self.layout.keeps_racks_even(self.source_rack, rack);
        if !suits {
            self.refused_for_this_block = true;
        }
        suits
    }

    fn judge(&mut self, taker: DataNodeId) -> Judgement {
        let Self {
            cluster,
            filter,
            offer,
            ..
        } = *self;
        let shares = &cluster.shares[filter.storage];
        if !filter.takes(&shares[taker]) {
            return Judgement::Never;
        }

        let size_fits = (filter.pairing).fits(&shares[offer.from], &shares[taker], offer.weight)
            && cluster.datanodes[taker].has_room(filter.storage, offer.bytes);
        if !size_fits {
            return Judgement::NotThisReplica;
        }

        if let Some(score) = self.score(shares, taker) {
            Judgement::Score(score)
        } else {
            self.refused_for_this_block = true;
            Judgement::NotThisReplica
        }
    }
}

impl TakerJudge<'_> {
    /// Lower is better. The best taker is the one farthest below its target, or for a large file the
    /// one farthest below its share of that file. `None` if the hard rules or the file's spread forbid
    /// the move.
    fn score(&self, shares: &Shares, taker: DataNodeId) -> Option<f64> {
        let offer = self.offer;
        rules::check_move(self.cluster, self.layout, offer.slot, taker, offer.bytes).ok()?;
        if self.file_spread.is_empty() {
            return Some(shares[taker].deviation_while_taking(offer.weight));
        }

        let deviation_in_file = self.file_spread.times_its_share(shares, taker, 0.0) - 1.0;
        let may_take_more = deviation_in_file <= self.filter.most_taker_deviation;

        // The sweeps of large files come first and still have the choice, so their moves must
        // also spread the file more evenly. That holds if the taker is still below the giver
        // halfway through the move; otherwise the two would merely trade places.
        let times_its_share = (self.file_spread).times_its_share(shares, taker, offer.weight / 2.0);
        let must_even_file = matches!(self.filter.replicas, Replicas::OfLargeFiles { .. });
        let is_even_enough = !must_even_file
            || times_its_share < giver_times_its_share(self.file_spread, shares, offer);

        if may_take_more && is_even_enough {
            Some(times_its_share + WHOLE_LOAD_INFLUENCE * shares[taker].deviation())
        } else {
            None
        }
    }
}
