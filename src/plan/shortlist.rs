//! Finds a good target for a replica without looking at every DataNode.
//!
//! A shortlist keeps the candidates by rack. Each search compares only a few of them, and the next
//! search goes on where it stopped, so that all get their turn.

use typed_index_collections::TiVec;

use super::ids::{DataNodeId, RackId};
use super::model::DataNodes;

/// A search ends once it has compared about this many acceptable targets. A judgement: more would
/// find slightly better targets, and make every step slower.
const TARGETS_COMPARED: usize = 12;

/// A judge's score is held within this of zero, so that it cannot outweigh a penalty.
const LARGEST_SCORE: f64 = 1e5;
/// Added to the score of a target in another rack than the source. It outweighs any score.
const OTHER_RACK_PENALTY: f64 = 1e6;
/// Added to the score of a target whose network link is busy. It outweighs the other penalty.
const BUSY_LINK_PENALTY: f64 = 1e9;

/// Says how well the candidates suit one replica.
pub(crate) trait Judge {
    /// Whether any DataNode of this rack is worth judging.
    fn rack_suits(&mut self, rack: RackId) -> bool;

    fn judge(&mut self, candidate: DataNodeId) -> Judgement;
}

/// What a [`Judge`] says of one candidate.
pub(crate) enum Judgement {
    /// It will suit no later replica either, and leaves the shortlist.
    Never,
    NotThisReplica,
    /// It may take the replica. The lowest score wins.
    Score(f64),
}

/// The DataNodes that may still be targets.
pub(crate) struct Shortlist {
    candidates: TiVec<RackId, RoundRobin<DataNodeId>>,
    /// The racks that may still have a candidate.
    racks: RoundRobin<RackId>,
}

impl Shortlist {
    pub(crate) fn new(datanodes: &DataNodes, qualifies: impl Fn(DataNodeId) -> bool) -> Self {
        let last_rack = datanodes.iter().map(|node| node.location.rack).max();
        let rack_count = last_rack.map_or(0, |last| usize::from(last) + 1);

        let mut candidates = TiVec::from(vec![RoundRobin::default(); rack_count]);
        for (id, datanode) in datanodes.iter_enumerated() {
            if qualifies(id) {
                let in_rack: &mut RoundRobin<_> = &mut candidates[datanode.location.rack];
                in_rack.items.push(id);
            }
        }

        let mut racks = RoundRobin::default();
        for (rack, in_rack) in candidates.iter_enumerated() {
            if !in_rack.items.is_empty() {
                racks.items.push(rack);
            }
        }
        Self { candidates, racks }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.racks.items.is_empty()
    }

    /// Prefers a target whose link is not busy, then one in the source's rack, then the lowest
    /// score. Returns `None` only if the judge accepts no candidate at all.
    pub(crate) fn pick(
        &mut self,
        datanodes: &DataNodes,
        source_rack: RackId,
        judge: &mut impl Judge,
    ) -> Option<DataNodeId> {
        let mut search = Search {
            datanodes,
            judge,
            best: None,
        };
        let compared = search.compare_in_rack(source_rack, &mut self.candidates[source_rack], 0.0);

        let other_rack_may_win = (search.best).is_none_or(|best| best.score > OTHER_RACK_PENALTY);
        if other_rack_may_win {
            // However many the source's rack had, at least one from elsewhere is compared.
            let wanted = TARGETS_COMPARED.saturating_sub(compared).max(1);
            self.search_other_racks(&mut search, source_rack, wanted);
        }
        search.best.map(|best| best.datanode)
    }

    /// Goes from rack to rack until it has compared `wanted` targets, or has seen every rack.
    fn search_other_racks(
        &mut self,
        search: &mut Search<'_, impl Judge>,
        source_rack: RackId,
        wanted: usize,
    ) {
        let mut compared = 0;
        for _ in 0..self.racks.items.len() {
            let rack = self.racks.current();
            let in_rack = &mut self.candidates[rack];
            if rack != source_rack {
                compared += search.compare_in_rack(rack, in_rack, OTHER_RACK_PENALTY);
            }

            if in_rack.items.is_empty() {
                self.racks.remove_current();
            } else {
                self.racks.advance();
            }
            if compared >= wanted {
                return;
            }
        }
    }
}

/// The search for one replica's target.
struct Search<'a, J> {
    datanodes: &'a DataNodes,
    judge: &'a mut J,
    best: Option<Scored>,
}

#[derive(Clone, Copy)]
struct Scored {
    datanode: DataNodeId,
    /// With its penalties.
    score: f64,
}

impl<J: Judge> Search<'_, J> {
    /// Judges the next candidates of one rack, and returns how many of them were acceptable.
    fn compare_in_rack(
        &mut self,
        rack: RackId,
        candidates: &mut RoundRobin<DataNodeId>,
        rack_penalty: f64,
    ) -> usize {
        if candidates.items.is_empty() || !self.judge.rack_suits(rack) {
            return 0;
        }

        let mut compared = 0;
        for _ in 0..candidates.items.len() {
            let candidate = candidates.current();
            match self.judge.judge(candidate) {
                Judgement::Never => candidates.remove_current(),
                Judgement::NotThisReplica => candidates.advance(),
                Judgement::Score(score) => {
                    self.keep_if_best(candidate, score, rack_penalty);
                    candidates.advance();
                    compared += 1;
                }
            }
            if compared == TARGETS_COMPARED {
                break;
            }
        }
        compared
    }

    /// Of two with the same score, the earlier stays.
    fn keep_if_best(&mut self, datanode: DataNodeId, score: f64, rack_penalty: f64) {
        let mut score = score.clamp(-LARGEST_SCORE, LARGEST_SCORE) + rack_penalty;
        if self.datanodes[datanode].has_busy_link {
            score += BUSY_LINK_PENALTY;
        }

        let is_beaten = self.best.is_some_and(|best| best.score <= score);
        if !is_beaten {
            self.best = Some(Scored { datanode, score });
        }
    }
}

/// A list that is walked in a circle, and remembers whose turn it is.
#[derive(Clone, Default)]
struct RoundRobin<T> {
    items: Vec<T>,
    turn: usize,
}

impl<T: Copy> RoundRobin<T> {
    /// The item whose turn it is. The list must not be empty.
    fn current(&mut self) -> T {
        if self.turn >= self.items.len() {
            self.turn = 0;
        }
        self.items[self.turn]
    }

    fn advance(&mut self) {
        self.turn += 1;
    }

    /// The turn passes to the item that follows.
    fn remove_current(&mut self) {
        self.items.remove(self.turn);
    }
}
