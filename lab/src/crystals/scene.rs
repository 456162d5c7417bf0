//! What a simulation of clocks is about: the hosts' crystals, what happens to the VMs, and how often
//! their counters are read.

use rand::Rng;

use super::wander::Wander;
use crate::layout::Layout;
use crate::normal::standard_normal;

// The product's own schedules. `watch` reads the clocks once a minute, which makes 61 rounds in an hour,
// and a survey reads them every second for up to 75 s.
const WATCH_ROUNDS: usize = 61;
const WATCH_PERIOD_S: usize = 60;
const WATCH_BURST: usize = 47;
const SURVEY_ROUNDS: usize = 74;
const SURVEY_PERIOD_S: usize = 1;
const SURVEY_BURST: usize = 22;

/// A VM that moves to another host while its clock is being read.
#[derive(Debug, Clone, Copy)]
pub struct Migration {
    /// The number of the VM. The scene's layout has it on the host that it moves to.
    pub vm: usize,
    /// The host that it starts on.
    pub from_host: usize,
    /// When it moves, counted from the first round.
    pub at_s: f64,
    /// How far its counter is ahead when it resumes.
    pub jump_us: f64,
}

/// What to simulate. [`Scene::read`] makes the clock readings.
#[derive(Clone)]
pub struct Scene<'a> {
    /// The true hosts. The first VM is the reference, which all others probe.
    pub layout: &'a Layout,
    /// By host: how fast its crystal runs at the start.
    pub rates_ppm: Vec<f64>,
    /// How those rates change.
    pub wander: Wander,
    /// The numbers of VMs whose counter the hypervisor multiplies, each with the factor.
    pub scaled: Vec<(usize, f64)>,
    /// `None` if every VM stays on its host.
    pub migration: Option<Migration>,
    /// How many times the clocks are read.
    pub rounds: usize,
    /// The time from the start of one round to the next.
    pub period_s: usize,
    /// How many probes each VM sends in a round.
    pub burst: usize,
}

impl<'a> Scene<'a> {
    /// An hour of `watch`, on crystals whose rates are drawn with a standard deviation of `spread_ppm`.
    pub fn hour(
        layout: &'a Layout,
        spread_ppm: f64,
        wander: Wander,
        random: &mut impl Rng,
    ) -> Self {
        let rates_ppm = (0..layout.hosts())
            .map(|_| spread_ppm * standard_normal(random))
            .collect();
        Self {
            layout,
            rates_ppm,
            wander,
            scaled: Vec::new(),
            migration: None,
            rounds: WATCH_ROUNDS,
            period_s: WATCH_PERIOD_S,
            burst: WATCH_BURST,
        }
    }

    /// The same crystals, read for only as long as one survey takes.
    #[must_use]
    pub fn survey(self) -> Self {
        Self {
            rounds: SURVEY_ROUNDS,
            period_s: SURVEY_PERIOD_S,
            burst: SURVEY_BURST,
            ..self
        }
    }
}
