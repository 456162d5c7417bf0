//! Keeps the clock readings of the last two hours, round by round.
//!
//! In a *round*, every VM compares its counter once with that of the reference VM.

use std::collections::{BTreeMap, VecDeque};

use super::reading::{ClockExchange, Frequencies, Reading};
use crate::numbered::numbered;

/// Over a longer gap a migration could pass unseen, so what came before it no longer counts.
pub(super) const LONGEST_GAP_S: u64 = 15 * 60;
/// A series must span this long to show wander. The recorded crystal strays from a steady rate by
/// 4 µs in ten minutes and by 80 µs in an hour.
pub(super) const SHORTEST_WANDER_SPAN_S: f64 = 15.0 * 60.0;
/// Wander is plain after one hour. Twice that gives quiet crystals time, and bounds the file.
const KEPT_S: u64 = 2 * 3600;
/// A judgement: it leaves room for two hours of `watch`, at a round a minute, and for a survey's
/// quick rounds.
pub(super) const MOST_ROUNDS: usize = 200;
/// When there are too many rounds, those this close to the one before go first. They are a
/// survey's, and say less of wander than the old ones do.
const CLOSE_ROUNDS_S: u64 = 30;

numbered! {
    /// A VM's counter, by the VM's position in [`Clocks::names`].
    pub(super) struct CounterId;
}

impl CounterId {
    /// The counter that all the others are compared with.
    pub(super) const REFERENCE: Self = Self(0);
}

/// The readings that all VMs took at about one time.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Round {
    pub unix_time: u64,
    /// By counter. The list ends at the last counter that was read.
    readings: Vec<Option<Reading>>,
}

impl Round {
    pub(super) fn is_empty(&self) -> bool {
        self.readings.is_empty()
    }

    pub(super) fn get(&self, counter: CounterId) -> Option<Reading> {
        *self.readings.get(counter.0)?
    }

    pub(super) fn put(&mut self, counter: CounterId, reading: Reading) {
        if self.readings.len() <= counter.0 {
            self.readings.resize(counter.0 + 1, None);
        }
        self.readings[counter.0] = Some(reading);
    }

    /// The counters that were read, in order, each with its reading.
    pub(super) fn readings(&self) -> impl Iterator<Item = (CounterId, Reading)> {
        (0..self.readings.len())
            .map(CounterId)
            .filter_map(|counter| Some((counter, self.get(counter)?)))
    }
}

/// Each VM's hardware counter beside that of one reference VM, over time: `clocks.csv`.
///
/// Only differences between VMs are ever used, so the reference's own errors cancel. To fill a
/// series, call [`Clocks::begin_round`], and then [`Clocks::record`] for each VM but the reference.
#[derive(Debug, Clone, PartialEq)]
pub struct Clocks {
    /// The reference comes first.
    names: Vec<String>,
    counter_by_name: BTreeMap<String, CounterId>,
    /// It only turns ticks into rough seconds, so it need not be exact.
    pub(super) reference_hz: u64,
    /// Oldest first.
    pub(super) rounds: VecDeque<Round>,
}

impl Clocks {
    /// An empty series against this VM, whose counter ticks about `reference_hz` times a second.
    pub fn new(reference: &str, reference_hz: u64) -> Self {
        let mut clocks = Self {
            names: Vec::new(),
            counter_by_name: BTreeMap::new(),
            reference_hz: reference_hz.max(1),
            rounds: VecDeque::new(),
        };
        clocks.find_or_add(reference);
        clocks
    }

    pub(super) fn counter_of(&self, name: &str) -> Option<CounterId> {
        self.counter_by_name.get(name).copied()
    }

    /// The counter of the VM with this name, which is added if it is new.
    pub(super) fn find_or_add(&mut self, name: &str) -> CounterId {
        if let Some(counter) = self.counter_of(name) {
            return counter;
        }

        let counter = CounterId(self.names.len());
        self.counter_by_name.insert(name.to_owned(), counter);
        self.names.push(name.to_owned());
        counter
    }

    pub(super) fn counters(&self) -> impl Iterator<Item = CounterId> {
        (0..self.names.len()).map(CounterId)
    }

    pub(super) fn name_of(&self, counter: CounterId) -> &str {
        &self.names[counter.0]
    }

    /// The VM that the others were compared with.
    pub fn reference(&self) -> &str {
        self.name_of(CounterId::REFERENCE)
    }

    /// Every VM that was read, the reference first.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// How many rounds have readings.
    pub fn rounds(&self) -> usize {
        self.rounds.iter().filter(|round| !round.is_empty()).count()
    }

    /// The Unix time of the latest reading, or `None` if there is none.
    pub fn last_read(&self) -> Option<u64> {
        let latest = self.rounds.iter().rfind(|round| !round.is_empty())?;
        Some(latest.unix_time)
    }

    /// Whether the latest reading is recent enough for the series to go on from it.
    pub fn is_current(&self, unix_time: u64) -> bool {
        self.last_read()
            .is_some_and(|last| unix_time.abs_diff(last) <= LONGEST_GAP_S)
    }

    /// Whether the series has run long enough to show wander.
    pub fn is_long(&self) -> bool {
        match (self.rounds.front(), self.rounds.back()) {
            (Some(first), Some(last)) => {
                let span_s = last.unix_time.saturating_sub(first.unix_time);
                span_s as f64 >= SHORTEST_WANDER_SPAN_S
            }
            _ => false,
        }
    }

    /// Drops the oldest rounds, so that the rest show rates but no wander. Wander can part VMs, and
    /// an old series must not part VMs that may have moved since.
    pub fn shorten(&mut self) {
        while self.is_long() {
            self.rounds.pop_front();
        }
    }

    /// Starts a round, to which [`Clocks::record`] then adds. Old rounds are dropped to make room.
    pub fn begin_round(&mut self, unix_time: u64) {
        self.rounds.retain(|round| {
            let age_s = unix_time.saturating_sub(round.unix_time);
            !round.is_empty() && age_s <= KEPT_S
        });
        if self.rounds.len() >= MOST_ROUNDS {
            self.rounds.remove(self.least_useful_round());
        }

        self.rounds.push_back(Round {
            unix_time,
            readings: Vec::new(),
        });
    }

    /// The first round that is close to the one before it, or else the oldest.
    fn least_useful_round(&self) -> usize {
        let seconds_since_previous = |round: usize| {
            self.rounds[round]
                .unix_time
                .abs_diff(self.rounds[round - 1].unix_time)
        };
        (1..self.rounds.len())
            .find(|&round| seconds_since_previous(round) < CLOSE_ROUNDS_S)
            .unwrap_or(0)
    }

    /// Adds a VM's burst of exchanges with the reference to the latest round. The VM's own counter
    /// ticks about `hz` times a second. A burst with no usable exchange is ignored.
    pub fn record(&mut self, node: &str, hz: u64, burst: &[ClockExchange]) {
        let frequencies = Frequencies {
            node_hz: hz,
            reference_hz: self.reference_hz,
        };
        let Some(reading) = Reading::of_burst(burst, frequencies) else {
            return;
        };

        let counter = self.find_or_add(node);
        if counter != CounterId::REFERENCE
            && let Some(round) = self.rounds.back_mut()
        {
            round.put(counter, reading);
        }
    }
}
