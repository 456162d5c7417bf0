//! The answer in plain words.

use rackscope::plan::{Advice, Summary};
use rackscope::topology::{Topology, Verdict, Witnesses};

use crate::console::{count, counted, size};

/// What a plan found, the main point first.
pub(crate) fn findings(plan: &Summary) -> Vec<String> {
    let mut sentences = risks(plan);
    if let Some(first) = sentences
        .first_mut()
        .filter(|_| plan.paths.iter().all(|path| path != "/"))
    {
        *first = format!(
            "Only {} was examined. {first}",
            rackscope::names::some_of(&plan.paths)
        );
    }
    if !plan.not_read.is_empty() {
        let parts = plan.not_read.join(" ");
        sentences.insert(0, format!("Not read, so not known to be safe: {parts}"));
    }
    sentences
}

fn risks(plan: &Summary) -> Vec<String> {
    let (before, after) = (&plan.before, &plan.after);
    if let Some(failure) = &plan.failure {
        let copies = plan
            .by_reason
            .get("missing-replica")
            .copied()
            .unwrap_or_default();
        return vec![
            format!(
                "Losing {} would destroy {} ({}) in {}, and leave {} on a single replica.",
                failure.failed.join(", "),
                counted(failure.blocks_lost, "block"),
                size(failure.bytes_lost),
                counted(failure.files_damaged, "file"),
                count(failure.left_single)
            ),
            format!(
                "Recovery would take {} ({}). The figures below suppose that loss.",
                counted(copies.moves, "new replica"),
                size(copies.bytes)
            ),
        ];
    }
    let worst = before
        .hosts
        .iter()
        .max_by_key(|host| (host.destroyed, host.left_single))
        .filter(|host| host.destroyed + host.left_single > 0);
    let mut sentences = vec![match worst {
        _ if plan.verdict.hosts == Verdict::Undetermined
            || !plan.verdict.hosts.is_certain() && worst.is_none_or(|host| host.destroyed == 0) =>
        {
            format!(
                "What one host's failure would cost is not known, because the hosts are {}.",
                plan.verdict.hosts
            )
        }
        Some(host) if host.destroyed == 0 => format!(
            "One host's failure would destroy nothing, but could leave {} on a single replica (the worst is {}).",
            counted(host.left_single, "block"),
            host.name
        ),
        Some(host) => format!(
            "One host's failure could destroy {} and leave {} on a single replica (the worst is {}).",
            counted(host.destroyed, "block"),
            count(host.left_single),
            host.name
        ),
        None if before.undetermined > 0 => format!(
            "{} cannot be judged. No host's failure would endanger the rest.",
            counted(before.undetermined, "block")
        ),
        None => "No single host's failure would destroy a block or leave one on a single replica."
            .to_owned(),
    }];
    if before.missing > 0 {
        sentences.insert(
            0,
            format!("Already unreadable: {}.", counted(before.missing, "block")),
        );
    }
    let basis = if !plan.verdict.hosts.is_certain() {
        "At risk on the topology as it stands"
    } else if plan.unconfirmed_hosts > 0 {
        "At risk now, if the unconfirmed hosts are right"
    } else {
        "At risk now"
    };
    sentences.push(format!(
        "{basis}: {} of {}. After the plan: {}.",
        count(before.at_risk()),
        counted(before.blocks, "block"),
        count(after.at_risk())
    ));
    if before.unreplicated > 0 {
        sentences.push(format!(
            "Replication is 1 for {}. No move can protect those: each would still be lost with its host.",
            counted(before.unreplicated, "block")
        ));
    }
    if before.erasure_coded_destroyed_by_a_host > 0 {
        let groups = counted(
            before.erasure_coded_destroyed_by_a_host,
            "erasure-coded group",
        );
        sentences.push(format!(
            "One host's loss would destroy {groups}; after the plan, {}.",
            count(after.erasure_coded_destroyed_by_a_host)
        ));
    }
    if before.erasure_coded_destroyed_by_a_rack > 0 {
        sentences.push(rack_loss(plan));
    }
    sentences
}

fn rack_loss(plan: &Summary) -> String {
    let groups = counted(
        plan.before.erasure_coded_destroyed_by_a_rack,
        "erasure-coded group",
    );
    let left = plan.after.erasure_coded_destroyed_by_a_rack;
    let mut sentence = format!(
        "One rack's loss would destroy {groups}; after the plan, {}.",
        count(left)
    );
    if left > plan.after.at_risk() {
        sentence += " Where the racks are too few for a policy, no move prevents that, and its groups count as safe.";
    }
    sentence
}

/// What a topology alone shows.
pub(super) fn sharing(topology: &Topology, witnesses: &Witnesses) -> Vec<String> {
    let shared: usize = topology
        .hosts()
        .map(<[_]>::len)
        .filter(|&size| size > 1)
        .sum();
    let all = counted(topology.nodes.len() as u64, "VM");
    let first = match topology.verdict.hosts {
        Verdict::Undetermined => "Whether any VMs share a host is undetermined.".to_owned(),
        Verdict::Ambiguous if shared == 0 => {
            "Whether any VMs share a host is ambiguous.".to_owned()
        }
        Verdict::Ambiguous => format!("{shared} of {all} may share a host with another."),
        _ if witnesses.unconfirmed_hosts(topology) > 0 => {
            format!(
                "{shared} of {all} appear to share a host with another, but that is unconfirmed."
            )
        }
        _ if shared == 0 => format!("None of the {all} shares a host."),
        _ => {
            format!("{shared} of {all} share a host with another, which HDFS cannot see by itself.")
        }
    };
    vec![first, "The blocks have not been examined.".to_owned()]
}

pub(super) fn tone(topology: &Topology, plan: Option<&Summary>) -> &'static str {
    let Some(plan) = plan else {
        return "warn";
    };

    let blocks = &plan.before;
    let are_safe = blocks.safe == blocks.blocks
        && blocks.destroyed_by_a_host + blocks.erasure_coded_destroyed_by_a_rack == 0
        && plan.not_read.is_empty();
    if blocks.at_risk() > 0 {
        "bad"
    } else if are_safe && topology.verdict.hosts.is_certain() && plan.unconfirmed_hosts == 0 {
        "good"
    } else {
        "warn"
    }
}

pub(super) fn certainty(topology: &Topology, witnesses: &Witnesses) -> String {
    let level = |name: &str,
                 verdict: Verdict,
                 confidence: &std::collections::BTreeMap<String, f64>| {
        let least = confidence
            .values()
            .copied()
            .reduce(f64::min)
            .map(|least| format!(", each with a confidence of {least:.2} or more"));
        match verdict {
            Verdict::Measured => format!("{name} were measured{}.", least.unwrap_or_default()),
            Verdict::Labelled => format!("{name} are as you labelled them."),
            Verdict::Ambiguous => format!("{name} are ambiguous, and the safer reading was taken."),
            Verdict::Undetermined => format!("{name} are undetermined: no witness showed them."),
        }
    };
    let mut sentences = vec![level(
        "Hosts",
        topology.verdict.hosts,
        &topology.host_confidence,
    )];
    let unconfirmed = witnesses.unconfirmed_hosts(topology);
    if unconfirmed > 0 {
        sentences.push(format!(
            "Unconfirmed: {unconfirmed} of {}.",
            topology.hosts().count()
        ));
    }
    sentences.push(level(
        "Racks",
        topology.verdict.racks,
        &topology.rack_confidence,
    ));
    sentences.extend(super::shown_by(witnesses));
    sentences.join(" ")
}

/// Text between backticks is a command.
pub(super) fn next_steps(
    topology: &Topology,
    witnesses: &Witnesses,
    plan: Option<&Summary>,
) -> Vec<String> {
    let mut steps = Vec::new();
    if !topology.verdict.hosts.is_certain() || witnesses.unconfirmed_hosts(topology) > 0 {
        steps.push(
            "Settle the hosts: an hour of `rackscope watch`, `rackscope survey --contention`, or `--labels` from your cloud."
                .to_owned(),
        );
    }
    if plan.is_none_or(|plan| plan.before.shared_host + plan.before.single_rack > 0) {
        steps.push(
            "Give Hadoop `topology.sh` and make new writes host-aware, then check with `rackscope doctor`.".to_owned(),
        );
    }
    if let Some(plan) = plan.filter(|plan| plan.failure.is_none()) {
        steps.extend(super::advice(plan));
        if plan.price.advice == Advice::RepairsAlone && plan.price.balance.moves > 0 {
            return steps;
        }
    }
    steps.push(match plan {
        None => "Examine the blocks: `rackscope plan --namenode http://NAMENODE:9870`.".to_owned(),
        Some(plan) if plan.failure.is_some() => {
            "This is a what-if. Plan again without `--fail` before you apply anything.".to_owned()
        }
        Some(plan) if plan.moves > 0 => {
            format!(
                "Try {} ({}) with `rackscope apply`, then add `--execute`.",
                counted(plan.moves, "move"),
                size(plan.bytes)
            )
        }
        Some(plan) if !plan.unmet.is_empty() => {
            "No move helps further; the notes below say what would.".to_owned()
        }
        Some(plan) if !plan.not_read.is_empty() => {
            "Plan again with the parts that were not read.".to_owned()
        }
        Some(_) => "Nothing needs moving. `rackscope watch` keeps this report fresh.".to_owned(),
    });
    steps
}
