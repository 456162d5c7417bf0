//! Finds the VMs that share a disk, by seeing which of them slow each other's reads.
//!
//! Trying every pair would take too long, so the VMs are added one at a time, in about two rounds
//! each. The first VM of each disk found so far is that disk's *representative*.
//!
//! 1. All representatives read together with the *newcomer*. Each disk that slows down is a
//!    *suspect*.
//! 2. A suspect's representative reads alone, to renew its *free speed*.
//! 3. It then reads with just the newcomer. If it slows down again, they share a disk.
//!
//! A newcomer that shares with nobody has a new disk.

use std::collections::BTreeMap;

use typed_index_collections::TiVec;

use crate::numbered::numbered;

/// A reader is slowed if it gets under this share of its free speed. Two equal readers of one disk
/// get half each, and unrelated disks vary by far less than a fifth.
const SLOWED_BELOW: f64 = 0.8;

numbered! {
    /// A disk, by its position among those found so far.
    struct DiskId;
}

/// A search for the VMs that share a disk. It says who should read next, and the caller measures.
///
/// ```
/// use rackscope::discovery::ContentionSearch;
///
/// // VMs 0 and 2 share a disk, and the readers of a disk share its 100 MB/s.
/// let disk_of = ["a", "b", "a"];
///
/// let mut search = ContentionSearch::new(vec![0, 1, 2]);
/// while !search.readers().is_empty() {
///     let readers = search.readers();
///     search.record(|vm| {
///         let sharing = readers.iter().filter(|&&other| disk_of[other] == disk_of[vm]);
///         100.0 / sharing.count() as f64
///     });
/// }
///
/// assert_eq!(search.into_disks(), [vec![1], vec![0, 2]]);
/// ```
#[derive(Debug)]
pub struct ContentionSearch {
    /// Each disk's VMs, its representative first.
    disks: TiVec<DiskId, Vec<usize>>,
    /// The VMs that have no disk yet. The last is the newcomer.
    waiting: Vec<usize>,
    /// Each VM's speed when nobody else on its disk was reading.
    free_speed: BTreeMap<usize, f64>,
    /// The disks that slowed when the newcomer was screened. The last is checked next.
    suspects: Vec<DiskId>,
    /// The suspects that slowed again beside the newcomer alone.
    confirmed: Vec<DiskId>,
    stage: Stage,
}

/// Who reads in the next round.
#[derive(Debug, Clone, Copy)]
enum Stage {
    /// Every representative, and the newcomer.
    Screening,
    /// The last suspect's representative.
    Alone,
    /// This VM, whose free speed came out low. A stall in it would hide the VMs that share its
    /// disk.
    Again(usize),
    /// The last suspect's representative, and the newcomer.
    Paired,
}

impl ContentionSearch {
    /// A search among these VMs, which are added in this order. The numbers are the caller's own.
    pub fn new(mut nodes: Vec<usize>) -> Self {
        nodes.reverse();
        let mut search = Self {
            disks: TiVec::new(),
            waiting: nodes,
            free_speed: BTreeMap::new(),
            suspects: Vec::new(),
            confirmed: Vec::new(),
            stage: Stage::Screening,
        };

        // A single VM has nobody to share with, and need not read at all.
        if search.waiting.len() == 1 {
            search.disks.push(std::mem::take(&mut search.waiting));
        }
        search
    }

    /// The rounds that a search needs if every VM shares one disk, which is the longest quiet case.
    pub fn most_rounds(nodes: usize) -> usize {
        // Each VM takes a screening, a read alone and a paired read. The first has nobody to pair
        // with.
        (3 * nodes).saturating_sub(1)
    }

    /// The VMs that should read next, all at the same time. Empty when the search is over.
    pub fn readers(&self) -> Vec<usize> {
        let Some(&newcomer) = self.waiting.last() else {
            return Vec::new();
        };

        match self.stage {
            Stage::Screening => self.representatives().chain([newcomer]).collect(),
            Stage::Alone => vec![self.suspected_vm()],
            Stage::Again(reader) => vec![reader],
            Stage::Paired => vec![self.suspected_vm(), newcomer],
        }
    }

    /// Takes the speed that each of [`ContentionSearch::readers`] reached, in any one unit.
    pub fn record(&mut self, speed_of: impl Fn(usize) -> f64) {
        let Some(&newcomer) = self.waiting.last() else {
            return;
        };

        self.stage = match self.stage {
            Stage::Screening => self.after_screening(newcomer, speed_of),
            Stage::Alone => self.after_reading_alone(speed_of(self.suspected_vm())),
            Stage::Again(reader) => self.after_reading_again(reader, speed_of(reader)),
            Stage::Paired => self.after_reading_paired(speed_of(self.suspected_vm())),
        };
    }

    /// The VMs of each disk. VMs that the search has not reached are left out.
    pub fn into_disks(self) -> Vec<Vec<usize>> {
        self.disks.into()
    }

    fn after_screening(&mut self, newcomer: usize, speed_of: impl Fn(usize) -> f64) -> Stage {
        self.suspects = self
            .disks
            .keys()
            .filter(|&disk| {
                let reader = self.representative(disk);
                self.is_slowed(reader, speed_of(reader))
            })
            .collect();
        self.free_speed.insert(newcomer, speed_of(newcomer));
        self.check_next_suspect()
    }

    fn after_reading_alone(&mut self, speed: f64) -> Stage {
        let reader = self.suspected_vm();
        let may_have_stalled = self.is_slowed(reader, speed);
        self.free_speed.insert(reader, speed);
        if may_have_stalled {
            Stage::Again(reader)
        } else {
            Stage::Paired
        }
    }

    fn after_reading_again(&mut self, reader: usize, speed: f64) -> Stage {
        let better_speed = self.free_speed[&reader].max(speed);
        self.free_speed.insert(reader, better_speed);
        if self.suspects.is_empty() {
            Stage::Screening
        } else {
            Stage::Paired
        }
    }

    fn after_reading_paired(&mut self, suspect_speed: f64) -> Stage {
        let shares_its_disk = self.is_slowed(self.suspected_vm(), suspect_speed);
        if let Some(disk) = self.suspects.pop()
            && shares_its_disk
        {
            self.confirmed.push(disk);
        }
        self.check_next_suspect()
    }

    /// Turns to the next suspect, or places the newcomer if none is left.
    fn check_next_suspect(&mut self) -> Stage {
        if self.suspects.is_empty() {
            self.place_newcomer()
        } else {
            Stage::Alone
        }
    }

    /// Puts the newcomer with the VMs that it slowed. If those were on several disks, the disks
    /// become one, since together is the safe side.
    fn place_newcomer(&mut self) -> Stage {
        // They were confirmed from the last disk down, so removing one does not renumber the rest.
        let mut vms = Vec::new();
        for disk in self.confirmed.drain(..) {
            vms.extend(self.disks.remove(disk));
        }
        if let Some(newcomer) = self.waiting.pop() {
            vms.push(newcomer);
        }

        let next = match vms[..] {
            [alone] if self.has_doubtful_free_speed(alone) => Stage::Again(alone),
            _ => Stage::Screening,
        };
        self.disks.push(vms);
        next
    }

    /// Whether a VM read much slower than the fastest disk, or there is no disk yet to compare it
    /// with.
    fn has_doubtful_free_speed(&self, vm: usize) -> bool {
        let fastest = self
            .representatives()
            .map(|other| self.free_speed[&other])
            .reduce(f64::max);
        fastest.is_none_or(|fastest| self.free_speed[&vm] < SLOWED_BELOW * fastest)
    }

    fn is_slowed(&self, vm: usize, speed: f64) -> bool {
        speed < SLOWED_BELOW * self.free_speed[&vm]
    }

    fn representative(&self, disk: DiskId) -> usize {
        self.disks[disk][0]
    }

    fn representatives(&self) -> impl Iterator<Item = usize> {
        self.disks.keys().map(|disk| self.representative(disk))
    }

    /// The representative of the suspect that is being checked.
    fn suspected_vm(&self) -> usize {
        let disk = self
            .suspects
            .last()
            .expect("only a suspect leads to a read alone or paired");
        self.representative(*disk)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    const VMS: usize = 16;
    const MOST_DISKS: usize = 8;

    /// VMs on random disks.
    struct Cluster {
        seed: u64,
        /// The share by which any read may be faster or slower.
        jitter: f64,
        /// A disk's speed, from its number.
        disk_speed: fn(f64) -> f64,
    }

    impl Cluster {
        /// Runs a search, which must come out right, and returns its rounds. `stalled_in` gives the
        /// readers of a round that run at half speed.
        fn rounds_to_search(
            &self,
            mut stalled_in: impl FnMut(usize, &[usize]) -> Vec<usize>,
        ) -> usize {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
            let disk_of: Vec<usize> = (0..VMS).map(|_| random.gen_range(0..MOST_DISKS)).collect();

            let mut search = ContentionSearch::new((0..VMS).collect());
            let mut rounds = 0;
            while !search.readers().is_empty() {
                let readers = search.readers();
                let stalled = stalled_in(rounds, &readers);
                let luck: Vec<f64> = (0..VMS)
                    .map(|_| random.gen_range(1.0 - self.jitter..1.0 + self.jitter))
                    .collect();

                search.record(|vm| {
                    let sharing = readers
                        .iter()
                        .filter(|&&other| disk_of[other] == disk_of[vm])
                        .count();
                    let slowdown = if stalled.contains(&vm) { 2.0 } else { 1.0 };
                    (self.disk_speed)(disk_of[vm] as f64) * luck[vm] / sharing as f64 / slowdown
                });
                rounds += 1;
            }

            self.assert_are_the_disks(search.into_disks(), &disk_of);
            rounds
        }

        fn assert_are_the_disks(&self, found: Vec<Vec<usize>>, disk_of: &[usize]) {
            assert_eq!(found.concat().len(), VMS, "seed {}", self.seed);
            for mut vms in found {
                vms.sort_unstable();
                let expected: Vec<usize> = (0..VMS)
                    .filter(|&vm| disk_of[vm] == disk_of[vms[0]])
                    .collect();
                assert_eq!(vms, expected, "seed {}", self.seed);
            }
        }
    }

    #[test]
    fn finds_shared_disks_in_few_rounds_despite_one_bad_round() {
        for seed in 0..200 {
            let cluster = Cluster {
                seed,
                jitter: 0.07,
                disk_speed: |disk| 50.0 + 20.0 * disk,
            };

            // Something else slows every known disk during one screening.
            let mut has_stalled = false;
            let rounds = cluster.rounds_to_search(|_, readers| {
                if has_stalled || readers.len() <= 3 {
                    return Vec::new();
                }
                has_stalled = true;
                readers[..readers.len() - 1].to_vec()
            });

            assert!(
                rounds <= ContentionSearch::most_rounds(VMS) + 5,
                "seed {seed}: {rounds} rounds"
            );
        }
    }

    #[test]
    fn a_stall_in_any_round_hides_no_host_mate() {
        for seed in 0..2000 {
            let disk_speed: fn(f64) -> f64 = if seed % 2 == 0 {
                |_| 60.0
            } else {
                |disk| 100.0 + 8.0 * disk
            };
            let cluster = Cluster {
                seed,
                jitter: 0.05,
                disk_speed,
            };
            let stalled_round = seed / 2 % 30;

            let rounds = cluster.rounds_to_search(|round, readers| {
                if round as u64 == stalled_round {
                    readers.to_vec()
                } else {
                    Vec::new()
                }
            });

            assert!(
                rounds <= ContentionSearch::most_rounds(VMS) + 14,
                "seed {seed}: {rounds} rounds"
            );
        }
    }
}
