//! Finds a good target without looking at every node.

use super::site::{Groups, Site};

/// Targets compared for one step. The window moves on each time, so all get their turn.
const COMPARED: usize = 12;
/// Scores are far below these, so each preference outranks the one before it.
const CROSS_RACK: f64 = 1e6;
const LOADED: f64 = 1e9;

pub(super) enum Judgement {
    /// It will not qualify again.
    Retired,
    NotThisTime,
    /// Lower is better.
    Score(f64),
}

struct Rack {
    groups: Groups,
    sites: Vec<usize>,
    next: usize,
}

pub(super) struct Shortlist {
    /// By rack number.
    racks: Vec<Rack>,
    /// The numbers of the racks that may still have someone.
    active: Vec<usize>,
    next: usize,
}

impl Shortlist {
    pub(super) fn new(sites: &[Site], qualifies: impl Fn(usize) -> bool) -> Self {
        let count = sites
            .iter()
            .map(|site| usize::from(site.groups.rack) + 1)
            .max()
            .unwrap_or(0);
        let mut racks: Vec<Rack> = (0..count)
            .map(|_| Rack {
                groups: Groups::default(),
                sites: Vec::new(),
                next: 0,
            })
            .collect();
        for (number, site) in sites
            .iter()
            .enumerate()
            .filter(|(number, _)| qualifies(*number))
        {
            let rack = &mut racks[usize::from(site.groups.rack)];
            rack.groups = site.groups;
            rack.sites.push(number);
        }
        Self {
            active: (0..count)
                .filter(|&rack| !racks[rack].sites.is_empty())
                .collect(),
            racks,
            next: 0,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.active.is_empty()
    }

    /// Prefers lightly loaded targets, then those in the `home` rack. `None` only if no target passes.
    pub(super) fn pick(
        &mut self,
        sites: &[Site],
        home: u16,
        rack_suits: impl Fn(&Groups) -> bool,
        mut judge: impl FnMut(usize) -> Judgement,
    ) -> Option<usize> {
        let home = usize::from(home);
        let mut best: Option<(f64, usize)> = None;
        let mut search = |rack: &mut Rack, penalty: f64, best: &mut Option<(f64, usize)>| {
            let (mut unseen, mut compared) = (rack.sites.len(), 0);
            if unseen == 0 || !rack_suits(&rack.groups) {
                return 0;
            }
            while unseen > 0 && compared < COMPARED {
                unseen -= 1;
                rack.next = if rack.next < rack.sites.len() {
                    rack.next
                } else {
                    0
                };
                let site = rack.sites[rack.next];
                match judge(site) {
                    Judgement::Retired => _ = rack.sites.remove(rack.next),
                    Judgement::NotThisTime => rack.next += 1,
                    Judgement::Score(score) => {
                        let score = score.clamp(-1e5, 1e5)
                            + penalty
                            + if sites[site].is_loaded { LOADED } else { 0.0 };
                        *best = best.filter(|best| best.0 <= score).or(Some((score, site)));
                        (rack.next, compared) = (rack.next + 1, compared + 1);
                    }
                }
            }
            compared
        };
        let mut compared = search(&mut self.racks[home], 0.0, &mut best).min(COMPARED - 1);
        if best.is_none_or(|(score, _)| score > CROSS_RACK) {
            let mut unseen = self.active.len();
            while unseen > 0 && compared < COMPARED {
                unseen -= 1;
                self.next = if self.next < self.active.len() {
                    self.next
                } else {
                    0
                };
                let rack = self.active[self.next];
                if rack != home {
                    compared += search(&mut self.racks[rack], CROSS_RACK, &mut best);
                }
                if self.racks[rack].sites.is_empty() {
                    self.active.remove(self.next);
                } else {
                    self.next += 1;
                }
            }
        }
        best.map(|(_, site)| site)
    }
}
