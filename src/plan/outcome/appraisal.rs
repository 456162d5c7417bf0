//! Prices a plan, and finds out how much of it pays.
//!
//! The planner puts the steps that pay best first, and any *prefix* of a plan, which is its first so
//! many steps, keeps the hard rules. So the lean plan is a prefix of the plan by read speed.

use super::forecast::Forecast;
use super::price::{Advice, Cost, Price};
use crate::plan::model::Cluster;
use crate::plan::request::Balance;
use crate::plan::step::Step;

/// The lean plan is the shortest prefix that has this share of the whole plan's gain. A judgement,
/// which takes about half of the bytes (`docs/benchmarks.md`).
const LEAN_SHARE_OF_GAIN: f64 = 0.9;
/// The lean plan ends after one of this many equal parts of the balancing steps. A judgement: each
/// doubling costs one more forecast.
const LEAN_PARTS: usize = 32;

/// Prices the plan. For [`Balance::Lean`], it first undoes the steps that do not pay.
pub(crate) fn trim_and_price(
    cluster: &mut Cluster,
    forecast: Option<&Forecast>,
    bandwidth_bytes_per_s: u64,
) -> Price {
    let appraisal = Appraisal::new(&cluster.steps, forecast, bandwidth_bytes_per_s);
    let mut kept = appraisal.whole_plan;
    let mut lean = None;
    let mut advice = Advice::WholePlan;

    if appraisal.balances_for_jobs(cluster) {
        if !appraisal.balance_pays() && !appraisal.repairs_need_balance {
            advice = Advice::RepairsAlone;
        }
        let lean_plan = appraisal.lean_plan(&cluster.steps);
        if cluster.balance == Balance::Lean {
            cluster.undo_steps_after(lean_plan.length);
            kept = lean_plan;
        } else if appraisal.balance_pays() && lean_plan.length < kept.length {
            lean = Some(appraisal.cost_of_balance(cluster, lean_plan));
            advice = Advice::Lean;
        }
    }

    Price {
        bandwidth_bytes_per_s,
        safety: appraisal.cost_of_repairs(cluster),
        balance: appraisal.cost_of_balance(cluster, kept),
        lean,
        total: appraisal.total_cost(cluster, kept),
        disk_sharing: cluster.disks.sharing,
        advice,
        repairs_need_balance: appraisal.repairs_need_balance,
        is_cut_by_budget: cluster.budget.ran_out,
    }
}

/// A plan's first steps.
#[derive(Clone, Copy)]
struct Prefix {
    length: usize,
    /// What the modelled jobs take after these steps.
    jobs_s: Option<f64>,
}

/// The times of the modelled jobs at the main points of a plan. Each is `None` without a forecast.
struct Appraisal<'a> {
    bandwidth_bytes_per_s: u64,
    forecast: Option<&'a Forecast>,
    /// Before any step.
    jobs_now_s: Option<f64>,
    /// After the repairs alone.
    jobs_repaired_s: Option<f64>,
    whole_plan: Prefix,
    /// The length of the shortest prefix that has every repair.
    repairs_end: usize,
    /// That prefix also has a balancing step, which made room for a repair.
    repairs_need_balance: bool,
}

impl<'a> Appraisal<'a> {
    /// A forecast takes time, so none is run twice for the same steps.
    fn new(steps: &[Step], forecast: Option<&'a Forecast>, bandwidth_bytes_per_s: u64) -> Self {
        let repair_count = repairs(steps).count();
        let last_repair = steps.iter().rposition(Step::is_repair);
        let repairs_end = last_repair.map_or(0, |last| last + 1);

        let jobs_now_s = forecast.map(|jobs| jobs.seconds_after(&[]));
        let jobs_repaired_s = if repair_count == 0 {
            jobs_now_s
        } else {
            forecast.map(|jobs| jobs.seconds_after(repairs(steps)))
        };
        let jobs_at_end_s = if repair_count == steps.len() {
            jobs_repaired_s
        } else {
            forecast.map(|jobs| jobs.seconds_after(steps))
        };

        Self {
            bandwidth_bytes_per_s,
            forecast,
            jobs_now_s,
            jobs_repaired_s,
            whole_plan: Prefix {
                length: steps.len(),
                jobs_s: jobs_at_end_s,
            },
            repairs_end,
            repairs_need_balance: repairs_end > repair_count,
        }
    }

    /// Whether the plan balances for the sake of jobs, and their gain is known.
    fn balances_for_jobs(&self, cluster: &Cluster) -> bool {
        let balances = cluster.steps.iter().any(|step| !step.is_repair());
        balances && cluster.balance.follows_pc() && self.forecast.is_some()
    }

    fn balance_pays(&self) -> bool {
        let gain = gain_percent(self.jobs_repaired_s, self.whole_plan.jobs_s);
        gain.is_some_and(|gain| gain >= Price::WORTHWHILE_PERCENT)
    }

    /// The shortest prefix with every repair and most of the gain. If balance does not pay, it ends
    /// with the last repair.
    fn lean_plan(&self, steps: &[Step]) -> Prefix {
        if !self.balance_pays() {
            return self.up_to_the_last_repair(steps);
        }

        let whole_gain = gain_percent(self.jobs_now_s, self.whole_plan.jobs_s);
        let wanted_gain = whole_gain.map(|gain| LEAN_SHARE_OF_GAIN * gain);

        // The gain is taken to grow with the length, so that a binary search will do.
        let all_parts: Vec<usize> = (0..LEAN_PARTS).collect();
        let parts_needed = all_parts.partition_point(|&parts| {
            let prefix = self.with_parts_of_balance(steps, parts);
            gain_percent(self.jobs_now_s, prefix.jobs_s) < wanted_gain
        });
        self.with_parts_of_balance(steps, parts_needed)
    }

    fn up_to_the_last_repair(&self, steps: &[Step]) -> Prefix {
        if self.repairs_need_balance {
            return self.prefix(steps, self.repairs_end);
        }
        Prefix {
            length: self.repairs_end,
            jobs_s: self.jobs_repaired_s,
        }
    }

    /// Every repair, and so many of the [`LEAN_PARTS`] parts of the steps that follow.
    fn with_parts_of_balance(&self, steps: &[Step], parts: usize) -> Prefix {
        let balancing_steps = steps.len() - self.repairs_end;
        let length = self.repairs_end + balancing_steps * parts / LEAN_PARTS;
        self.prefix(steps, length)
    }

    /// Runs a forecast.
    fn prefix(&self, steps: &[Step], length: usize) -> Prefix {
        let jobs_s = (self.forecast).map(|jobs| jobs.seconds_after(&steps[..length]));
        Prefix { length, jobs_s }
    }

    fn cost_of_repairs(&self, cluster: &Cluster) -> Cost {
        let gain = gain_percent(self.jobs_now_s, self.jobs_repaired_s);
        self.cost(cluster, repairs(&cluster.steps), gain)
    }

    /// Of the balancing steps in a prefix. Their gain is over the repaired cluster.
    fn cost_of_balance(&self, cluster: &Cluster, prefix: Prefix) -> Cost {
        let steps = cluster.steps[..prefix.length].iter();
        let gain = gain_percent(self.jobs_repaired_s, prefix.jobs_s);
        self.cost(cluster, steps.filter(|step| !step.is_repair()), gain)
    }

    fn total_cost(&self, cluster: &Cluster, prefix: Prefix) -> Cost {
        let gain = gain_percent(self.jobs_now_s, prefix.jobs_s);
        self.cost(cluster, cluster.steps[..prefix.length].iter(), gain)
    }

    fn cost<'s>(
        &self,
        cluster: &Cluster,
        steps: impl Iterator<Item = &'s Step>,
        job_gain_percent: Option<f64>,
    ) -> Cost {
        let mut cost = Cost {
            job_gain_percent,
            ..Cost::default()
        };
        // A DataNode has one limit for what it sends and what it receives.
        let mut traffic_bytes = cluster.per_datanode(0);
        for step in steps {
            let bytes = cluster.step_bytes(step);
            cost.moves += 1;
            cost.bytes += bytes;
            traffic_bytes[step.from] += bytes;
            traffic_bytes[step.to] += bytes;
        }

        let busiest_bytes = traffic_bytes.into_iter().max().unwrap_or(0);
        cost.seconds = busiest_bytes as f64 / self.bandwidth_bytes_per_s.max(1) as f64;
        cost
    }
}

fn repairs(steps: &[Step]) -> impl Iterator<Item = &Step> {
    steps.iter().filter(|step| step.is_repair())
}

/// How much shorter the second time is than the first, to a tenth of a percent.
fn gain_percent(before_s: Option<f64>, after_s: Option<f64>) -> Option<f64> {
    let gain = 1.0 - after_s? / before_s?;
    let tenths_of_a_percent = (1000.0 * gain).round();
    // Adding zero turns a negative zero, which would be printed with its sign, into the usual one.
    Some(tenths_of_a_percent / 10.0 + 0.0)
}
