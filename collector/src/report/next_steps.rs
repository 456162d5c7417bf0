//! The report's list of what to do next. In a step, text between backticks is shown as a command.

use rackscope::plan::{Advice, Summary};
use rackscope::topology::{Topology, Witnesses};

use super::price;
use crate::console::{counted, size};

/// The steps in their order: be sure of the hosts, keep new blocks safe, and then mend the old.
pub(super) fn list(
    topology: &Topology,
    witnesses: &Witnesses,
    plan: Option<&Summary>,
) -> Vec<String> {
    let mut steps = Vec::new();
    if !topology.verdict.hosts.is_certain() || witnesses.unconfirmed_hosts(topology) > 0 {
        steps.push(
            "Make sure which VMs share a host. Run `rackscope watch` for an hour to compare their \
             clocks, run `rackscope survey --contention` to test their disks, or give your \
             cloud's inventory as `--labels`."
                .to_owned(),
        );
    }

    let hadoop_may_misplace_blocks =
        plan.is_none_or(|plan| plan.before.shared_host + plan.before.single_rack > 0);
    if hadoop_may_misplace_blocks {
        steps.push(
            "Give Hadoop `topology.sh` and have it put the replicas of new blocks on different \
             hosts (docs/hadoop.md says how). Then check with `rackscope doctor`."
                .to_owned(),
        );
    }

    match plan {
        None => steps.push(
            "Examine the blocks: `rackscope plan --namenode http://NAMENODE:9870`.".to_owned(),
        ),
        Some(plan) if plan.failure.is_some() => steps.push(
            "This is a what-if. Plan again without `--fail` before you apply anything.".to_owned(),
        ),
        Some(plan) => add_steps_for_plan(plan, &mut steps),
    }
    steps
}

/// What to do with a plan that could be applied.
fn add_steps_for_plan(plan: &Summary, steps: &mut Vec<String>) {
    if let Some(advice) = price::advice(plan) {
        steps.push(advice);
    }

    // After advice against the plan's balancing, no step may say to apply the whole plan.
    let advises_against_balance =
        plan.price.advice == Advice::RepairsAlone && plan.price.balance.moves > 0;
    if !advises_against_balance {
        steps.push(last_step(plan));
    }
}

/// To apply the plan, or what is left to do if it has no moves.
fn last_step(plan: &Summary) -> String {
    if plan.moves > 0 {
        format!(
            "Try {} ({}) with `rackscope apply`, which is a dry run. Then add `--execute` to move \
             the blocks.",
            counted(plan.moves, "move"),
            size(plan.bytes)
        )
    } else if !plan.unmet.is_empty() {
        "No move helps further; the notes below say what would.".to_owned()
    } else if !plan.not_read.is_empty() {
        "Plan again with the parts that were not read.".to_owned()
    } else {
        "Nothing needs moving. `rackscope watch` keeps this report fresh.".to_owned()
    }
}
