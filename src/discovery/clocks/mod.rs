//! The clock witness. VMs on one host count the ticks of one crystal, so their counters run at one
//! rate and wander together, whatever the network does. `docs/clocks.md` explains the method.

mod file;
mod line;
mod rates;
mod steps;
mod track;
mod walk;
mod wander;
mod witness;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

pub(super) use witness::Crystals;

use rates::Rate;
use track::Track;

/// Over a longer gap a migration could pass unseen, so what came before it no longer counts.
const LONGEST_GAP_S: u64 = 15 * 60;
/// Wander is plain after one hour. Twice that gives quiet crystals time, and bounds the file.
const KEPT_S: u64 = 2 * 3600;
const MOST_ROUNDS: usize = 200;
/// When there are too many rounds, those this close to the one before go first.
const CLOSE_ROUNDS_S: u64 = 30;
/// The quickest exchanges of a burst queued least, and so are the most even between their two ways.
/// They are those within this share of the way from the quickest to the median, and at least two.
/// Under load one way queues more than the other, so a fixed share of them would be biased.
const QUICK_SHARE: f64 = 0.3;
const FEWEST_QUICK: usize = 2;
/// Fewer rounds than this do not show how far a rate can be trusted.
const FEWEST_ROUNDS_TO_STOP: usize = 10;

/// A probe and its answer, in ticks of the counter of the VM at which each thing happened.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct ClockExchange {
    /// When the probe left the VM.
    pub sent: u64,
    /// When it reached the reference.
    pub received: u64,
    /// When the answer left the reference.
    pub answered: u64,
    /// When it reached the VM.
    pub returned: u64,
}

/// One moment, on two counters.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Reading {
    node_ticks: u64,
    reference_ticks: u64,
    rtt_us: f32,
}

/// The readings that all VMs took at about one time.
#[derive(Debug, Clone, PartialEq)]
struct Round {
    unix_time: u64,
    /// By the VM's number. It may end early.
    readings: Vec<Option<Reading>>,
}

impl Round {
    fn put(&mut self, vm: usize, reading: Reading) {
        self.readings.resize(self.readings.len().max(vm + 1), None);
        self.readings[vm] = Some(reading);
    }
}

/// Each VM's hardware counter beside that of one reference VM, over time: `clocks.csv`.
///
/// Only differences between VMs are ever used, so the reference's own errors cancel.
#[derive(Debug, Clone, PartialEq)]
pub struct Clocks {
    /// The reference comes first.
    names: Vec<String>,
    numbers: BTreeMap<String, usize>,
    /// It only turns ticks into rough seconds.
    reference_hz: u64,
    rounds: VecDeque<Round>,
}

/// What the readings say of one VM's counter.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ClockSummary {
    /// The VM, as it was named.
    pub node: String,
    /// How much faster than the reference's it runs of late, in parts per billion.
    pub rate_ppb: f64,
    /// The standard error of that.
    pub error_ppb: f64,
    /// Seconds since the first reading, and the microseconds by which it was then off a steady rate.
    pub wander: Vec<(f64, f64)>,
}

impl Clocks {
    /// An empty series against this VM, whose counter ticks about `reference_hz` times a second.
    pub fn new(reference: &str, reference_hz: u64) -> Self {
        let mut clocks = Self {
            names: Vec::new(),
            numbers: BTreeMap::new(),
            reference_hz: reference_hz.max(1),
            rounds: VecDeque::new(),
        };
        clocks.number(reference);
        clocks
    }

    fn number(&mut self, name: &str) -> usize {
        if let Some(&number) = self.numbers.get(name) {
            return number;
        }
        self.numbers.insert(name.to_owned(), self.names.len());
        self.names.push(name.to_owned());
        self.names.len() - 1
    }

    /// The VM that the others were compared with.
    pub fn reference(&self) -> &str {
        &self.names[0]
    }

    /// Every VM that was read, the reference first.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// How many rounds have readings.
    pub fn rounds(&self) -> usize {
        self.rounds
            .iter()
            .filter(|round| !round.readings.is_empty())
            .count()
    }

    /// The Unix time of the latest reading.
    pub fn last_read(&self) -> Option<u64> {
        Some(
            self.rounds
                .iter()
                .rfind(|round| !round.readings.is_empty())?
                .unix_time,
        )
    }

    /// Whether the latest reading is recent enough for the series to go on from it.
    pub fn is_current(&self, unix_time: u64) -> bool {
        self.last_read()
            .is_some_and(|last| unix_time.abs_diff(last) <= LONGEST_GAP_S)
    }

    /// Whether it has run long enough to show wander.
    pub fn is_long(&self) -> bool {
        let ends = self.rounds.front().zip(self.rounds.back());
        ends.is_some_and(|(first, last)| {
            last.unix_time.saturating_sub(first.unix_time) as f64 >= wander::SHORTEST_SPAN_S
        })
    }

    /// Keeps the rates and forgets the wander. An old series must not part VMs that may have moved.
    pub fn shorten(&mut self) {
        while self.is_long() {
            self.rounds.pop_front();
        }
    }

    /// Starts a round, to which [`Clocks::record`] then adds.
    pub fn begin_round(&mut self, unix_time: u64) {
        self.rounds.retain(|round| {
            !round.readings.is_empty() && unix_time.saturating_sub(round.unix_time) <= KEPT_S
        });
        if self.rounds.len() >= MOST_ROUNDS {
            let is_close = |&at: &usize| {
                self.rounds[at]
                    .unix_time
                    .abs_diff(self.rounds[at - 1].unix_time)
                    < CLOSE_ROUNDS_S
            };
            let spare = (1..self.rounds.len()).find(is_close).unwrap_or(0);
            self.rounds.remove(spare);
        }
        self.rounds.push_back(Round {
            unix_time,
            readings: Vec::new(),
        });
    }

    /// Adds a VM's burst of exchanges with the reference to the latest round. Its own counter
    /// ticks about `hz` times a second.
    pub fn record(&mut self, node: &str, hz: u64, burst: &[ClockExchange]) {
        let Some(reading) = self.reading_of(hz, burst) else {
            return;
        };
        let number = self.number(node);
        if number > 0
            && let Some(round) = self.rounds.back_mut()
        {
            round.put(number, reading);
        }
    }

    /// The middle of an exchange is one moment on both counters, if both ways took equally long.
    /// A mean of such moments is one too, whatever the rates.
    fn reading_of(&self, hz: u64, burst: &[ClockExchange]) -> Option<Reading> {
        let rtt_us = |exchange: &ClockExchange| {
            let away_s = exchange.returned.checked_sub(exchange.sent)? as f64 / hz as f64;
            let stay_s =
                exchange.answered.checked_sub(exchange.received)? as f64 / self.reference_hz as f64;
            Some((away_s - stay_s) * 1e6).filter(|rtt_us| rtt_us.is_finite() && *rtt_us > 0.0)
        };
        let mut timed: Vec<(f64, &ClockExchange)> = burst
            .iter()
            .filter_map(|exchange| Some((rtt_us(exchange)?, exchange)))
            .collect();
        timed.sort_by(|a, b| a.0.total_cmp(&b.0));
        let least_us = timed.first()?.0;
        let quick_us = least_us + QUICK_SHARE * (timed[timed.len() / 2].0 - least_us);
        let quick = timed.partition_point(|&(rtt_us, _)| rtt_us <= quick_us);
        timed.truncate(quick.max(FEWEST_QUICK));

        let mut node_ticks = 0;
        let mut reference_ticks = 0;
        let mut total_us = 0.0;
        for (rtt_us, exchange) in &timed {
            node_ticks += u128::from(exchange.sent) + u128::from(exchange.returned);
            reference_ticks += u128::from(exchange.received) + u128::from(exchange.answered);
            total_us += rtt_us;
        }

        let ends = 2 * timed.len() as u128;
        Some(Reading {
            node_ticks: node_ticks.checked_div(ends)? as u64,
            reference_ticks: reference_ticks.checked_div(ends)? as u64,
            rtt_us: (total_us / timed.len() as f64) as f32,
        })
    }

    /// Whether more readings could no longer change which rates count as equal.
    pub fn is_clear(&self) -> bool {
        if self.rounds.len() < FEWEST_ROUNDS_TO_STOP {
            return false;
        }
        let tracks = track::of_all(self);
        let heard = tracks.iter().filter(|track| !track.points.is_empty());
        let rates: Option<Vec<Rate>> = heard.map(Rate::of).collect();
        rates.is_some_and(|rates| rates::are_clear(&rates))
    }

    /// The VMs whose rates are sharp enough to count, in groups that could each be one rate.
    pub fn equal_rates(&self) -> BTreeSet<BTreeSet<String>> {
        let mut names = Vec::new();
        let mut rates = Vec::new();
        for (name, track) in self.names.iter().zip(track::of_all(self)) {
            if let Some(rate) = Rate::of(&track)
                && rate.is_telling()
            {
                names.push(name);
                rates.push(rate);
            }
        }

        let named = |group: Vec<usize>| group.into_iter().map(|at| names[at].clone()).collect();
        rates::groups(&rates).into_iter().map(named).collect()
    }

    /// Every VM that has enough readings for a rate.
    pub fn summaries(&self) -> Vec<ClockSummary> {
        let summary = |(node, track): (&String, Track)| {
            let rate = Rate::of(&track)?;
            let steady = line::fits(&track.points, 0).pop()?;
            let off_steady =
                |point: &line::Point| (point.at_s, point.offset_us - steady.at(point.at_s));
            Some(ClockSummary {
                node: node.clone(),
                rate_ppb: rate.ppb,
                error_ppb: rate.error_ppb,
                wander: track.points.iter().map(off_steady).collect(),
            })
        };
        self.names
            .iter()
            .zip(track::of_all(self))
            .filter_map(summary)
            .collect()
    }

    /// The VMs whose counter stepped in offset or rate, as at a migration or a reboot, each with
    /// the Unix time of its latest step.
    pub fn steps(&self) -> Vec<(&str, u64)> {
        let tracks = track::of_all(self);
        let stepped = steps::blame(&tracks).into_iter();
        stepped
            .map(|(vm, round)| (self.names[vm].as_str(), self.rounds[round].unix_time))
            .collect()
    }
}
