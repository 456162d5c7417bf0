//! What safety and balance each cost, and what they buy.

use serde::Serialize;

use super::forecast::Forecast;
use super::state::State;
use super::{Balance, Reason, Step};
use crate::disks::DiskSharing;

/// The lean plan is the shortest start of the plan that has this share of its gain.
const LEAN_SHARE: f64 = 0.9;
/// It is sought among this many equal parts of the balancing steps.
const LEAN_PARTS: usize = 32;

/// What to do with a plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Advice {
    /// Balance buys less than [`Price::WORTHWHILE_PERCENT`].
    RepairsAlone,
    /// [`Balance::Lean`] buys nearly as much for less.
    Lean,
    WholePlan,
}

/// Some of a plan's steps.
#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Cost {
    pub moves: u64,
    pub bytes: u64,
    /// What the busiest DataNode needs to send and receive its part.
    pub seconds: f64,
    /// How much shorter the modelled jobs get. Absent without read speeds.
    pub job_gain_percent: Option<f64>,
}

#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Price {
    /// Of each DataNode.
    pub bandwidth_bytes_per_s: u64,
    pub safety: Cost,
    /// Its gain is over the repaired cluster.
    pub balance: Cost,
    /// What [`Balance::Lean`] would do in place of `balance`, where it is a choice.
    pub lean: Option<Cost>,
    pub total: Cost,
    /// What the gains suppose.
    pub disk_sharing: DiskSharing,
    pub advice: Advice,
    /// Some repairs have room only after a balancing step.
    pub repairs_need_balance: bool,
    /// Without the budget, balance might buy more.
    pub is_cut_by_budget: bool,
}

impl Price {
    /// The model is within three points of real jobs, so a smaller gain may be none.
    pub const WORTHWHILE_PERCENT: f64 = 3.0;

    /// For [`Balance::Lean`], first takes back the steps that do not pay.
    pub(super) fn settle(
        state: &mut State,
        forecast: Option<&Forecast>,
        bandwidth_bytes_per_s: u64,
    ) -> Self {
        let mut appraiser = Appraiser {
            bandwidth_bytes_per_s,
            forecast,
            now_s: None,
            repaired_s: None,
        };
        appraiser.now_s = appraiser.job_seconds([].iter());
        appraiser.repaired_s = appraiser.job_seconds(state.steps.iter().filter(is_repair));
        let mut safety = appraiser.cost(state, state.steps.iter().filter(is_repair));
        safety.job_gain_percent = gain_percent(appraiser.now_s, appraiser.repaired_s);
        let mut balance = appraiser.balance(state, state.steps.len());

        // A repair may need the room that an earlier balancing step has made.
        let last_repair = state.steps.iter().rposition(|step| is_repair(&step));
        let repairs_end = last_repair.map_or(0, |last| last + 1);
        let repairs_need_balance = repairs_end as u64 > safety.moves;

        let mut advice = Advice::WholePlan;
        let mut lean = None;
        if let Some(gain) = balance.job_gain_percent
            && state.balance.follows_pc()
            && balance.moves > 0
        {
            let mut length = repairs_end;
            if gain >= Self::WORTHWHILE_PERCENT {
                length = appraiser.lean_length(&state.steps, repairs_end);
                if length < state.steps.len() && state.balance == Balance::Pc {
                    lean = Some(appraiser.balance(state, length));
                    advice = Advice::Lean;
                }
            } else if !repairs_need_balance {
                advice = Advice::RepairsAlone;
            }
            if state.balance == Balance::Lean {
                state.take_back(length);
                balance = appraiser.balance(state, length);
            }
        }

        let mut total = appraiser.cost(state, state.steps.iter());
        total.job_gain_percent = appraiser.total_gain(&state.steps);
        Self {
            bandwidth_bytes_per_s,
            safety,
            balance,
            lean,
            total,
            disk_sharing: state.disks.sharing,
            advice,
            repairs_need_balance,
            is_cut_by_budget: state.budget_ran_out,
        }
    }
}

fn is_repair(step: &&Step) -> bool {
    step.reason != Reason::Balance
}

/// To a tenth of a point.
fn gain_percent(before_s: Option<f64>, after_s: Option<f64>) -> Option<f64> {
    let gain = 1.0 - after_s? / before_s?;
    // Adding zero turns a negative zero into the usual one.
    Some((1000.0 * gain).round() / 10.0 + 0.0)
}

struct Appraiser<'a> {
    bandwidth_bytes_per_s: u64,
    forecast: Option<&'a Forecast>,
    now_s: Option<f64>,
    repaired_s: Option<f64>,
}

impl Appraiser<'_> {
    fn job_seconds<'a>(&self, steps: impl Iterator<Item = &'a Step>) -> Option<f64> {
        Some(self.forecast?.seconds(steps))
    }

    fn total_gain(&self, steps: &[Step]) -> Option<f64> {
        gain_percent(self.now_s, self.job_seconds(steps.iter()))
    }

    /// Of the balancing among the first `length` steps.
    fn balance(&self, state: &State, length: usize) -> Cost {
        let steps = &state.steps[..length];
        let mut cost = self.cost(state, steps.iter().filter(|step| !is_repair(step)));
        cost.job_gain_percent = gain_percent(self.repaired_s, self.job_seconds(steps.iter()));
        cost
    }

    fn cost<'a>(&self, state: &State, steps: impl Iterator<Item = &'a Step>) -> Cost {
        let mut cost = Cost::default();
        // A DataNode has one limit for what it sends and what it receives.
        let mut traffic = vec![0; state.sites.len()];
        for step in steps {
            let bytes = state.bytes_of(step);
            cost.moves += 1;
            cost.bytes += bytes;
            traffic[usize::from(step.from)] += bytes;
            traffic[usize::from(step.to)] += bytes;
        }

        let busiest = traffic.into_iter().max().unwrap_or(0);
        cost.seconds = busiest as f64 / self.bandwidth_bytes_per_s.max(1) as f64;
        cost
    }

    /// How many steps the lean plan has. The planner puts those first that pay best.
    fn lean_length(&self, steps: &[Step], least: usize) -> usize {
        let whole_gain = self.total_gain(steps).unwrap_or(0.0);
        let length = |parts: usize| least + (steps.len() - least) * parts / LEAN_PARTS;
        let falls_short = |parts: &usize| {
            self.total_gain(&steps[..length(*parts)]) < Some(LEAN_SHARE * whole_gain)
        };
        let choices: Vec<usize> = (0..LEAN_PARTS).collect();
        length(choices.partition_point(falls_short))
    }
}
