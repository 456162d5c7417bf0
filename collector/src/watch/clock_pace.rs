//! How fast the clocks are read, and how soon they may ask for a survey. This file calls no agent.
//!
//! A *round* reads every VM's clock once, usually each minute. A new series has no rates yet, and nor
//! has a VM whose clock has just *stepped*, that is jumped, as at a migration. Both start a run of
//! *quick rounds*, at whose end the topology is surveyed. Such a request for a survey is an *alarm*.

use std::time::{Duration, Instant};

use crate::config;

/// This many quick rounds give a clock its rate. A judgement: more would sharpen the rate, and delay
/// the survey. With [`QUICK_PERIOD`] they span 75 s, as long as a survey reads the clocks by default.
pub(super) const QUICK_ROUNDS: usize = 16;
/// The time between two quick rounds.
pub(super) const QUICK_PERIOD: Duration = Duration::from_secs(5);
/// Surveys wait for the quick rounds after a step, but no longer than this, so that clocks that keep
/// stepping cannot stop them. A judgement: over twice what one run of quick rounds takes.
const LONGEST_SETTLING: Duration = Duration::from_mins(3);
/// This many alarms in a row get their survey at once. A judgement.
const PROMPT_ALARMS: u32 = 2;

/// Where a round stands in its series.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Round {
    /// A quick round, with more to come.
    Quick,
    /// The round that ends the quick ones.
    LastQuick,
    /// A round at the usual pace. The first after the quick rounds has the number 1.
    Usual { number: usize },
}

/// Counts the rounds of a series.
#[derive(Default)]
pub(super) struct Pace {
    quick_rounds_left: usize,
    usual_rounds: usize,
    /// While the quick rounds after a step last: when the first such step was seen.
    settling_since: Option<Instant>,
}

impl Pace {
    /// Begins a full run of quick rounds, for a new series.
    pub(super) fn start_quick_rounds(&mut self) {
        self.quick_rounds_left = QUICK_ROUNDS;
    }

    /// Begins a full run of quick rounds after a step, during which surveys wait.
    pub(super) fn start_settling(&mut self) {
        self.start_quick_rounds();
        self.settling_since.get_or_insert_with(Instant::now);
    }

    /// Whether the next round is a quick one.
    pub(super) fn is_quick(&self) -> bool {
        self.quick_rounds_left > 0
    }

    /// Whether surveys should wait. A VM whose clock has just stepped has no rate, so a survey now
    /// would part it from the VMs that share its host.
    pub(super) fn is_settling(&self) -> bool {
        self.settling_since
            .is_some_and(|since| since.elapsed() < LONGEST_SETTLING)
    }

    /// Counts a round that was just read, and says which one it was.
    pub(super) fn count_round(&mut self) -> Round {
        if !self.is_quick() {
            self.usual_rounds += 1;
            return Round::Usual {
                number: self.usual_rounds,
            };
        }

        self.quick_rounds_left -= 1;
        if self.is_quick() {
            return Round::Quick;
        }

        self.usual_rounds = 0;
        self.settling_since = None;
        Round::LastQuick
    }
}

/// Counts the alarms in a row. A whole `topology_every` without one starts the count again.
#[derive(Default)]
pub(super) struct Alarms {
    latest_at: Option<Instant>,
    in_a_row: u32,
}

impl Alarms {
    /// Counts one more alarm, now.
    pub(super) fn raise(&mut self, settings: &config::Watch) {
        self.in_a_row = self.recent(settings).saturating_add(1);
        self.latest_at = Some(Instant::now());
    }

    /// How long a survey for the clocks' sake should wait. A network path whose delay keeps shifting
    /// looks like step after step, and must not keep the whole cluster surveying. So after the prompt
    /// alarms the wait is 1, 3, 7, ... times `retry_after`, up to the usual period of surveys.
    pub(super) fn wait_before_survey(&self, settings: &config::Watch) -> Duration {
        let doublings = self.recent(settings).saturating_sub(PROMPT_ALARMS);
        let multiple = 2_u32.saturating_pow(doublings) - 1;
        let wait = settings.retry_after.saturating_mul(multiple);
        wait.min(settings.topology_every)
    }

    /// The alarms in a row, or 0 after a quiet spell.
    fn recent(&self, settings: &config::Watch) -> u32 {
        match self.latest_at {
            Some(at) if at.elapsed() < settings.topology_every => self.in_a_row,
            _ => 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_holds_surveys_back_until_the_quick_rounds_end() {
        let mut pace = Pace::default();
        assert_eq!(pace.count_round(), Round::Usual { number: 1 });

        pace.start_settling();
        for _ in 1..QUICK_ROUNDS {
            assert_eq!(pace.count_round(), Round::Quick);
        }
        assert!(pace.is_settling());

        assert_eq!(pace.count_round(), Round::LastQuick);
        assert!(!pace.is_settling());
        assert_eq!(pace.count_round(), Round::Usual { number: 1 });
    }

    #[test]
    fn from_the_third_alarm_the_wait_grows_up_to_the_period_of_surveys() {
        let settings = config::Watch::default();
        let mut alarms = Alarms::default();

        for minutes in [0, 0, 2, 6, 14, 30, 60, 60] {
            alarms.raise(&settings);
            assert_eq!(
                alarms.wait_before_survey(&settings),
                Duration::from_mins(minutes)
            );
        }
    }
}
