//! The answer in plain words: what a failure would cost, or, before there is a plan, which VMs
//! share a host. The first sentence is the report's headline.

use rackscope::names::some_of;
use rackscope::plan::{Failure, Summary};
use rackscope::topology::{Topology, Verdict, Witnesses};

use crate::console::{count, counted, size};

/// What a plan found, the main point first. If it saw only part of the cluster, that comes before
/// all else, so that nobody takes the rest for safe.
pub(crate) fn findings(plan: &Summary) -> Vec<String> {
    let mut sentences = match &plan.failure {
        Some(failure) => supposed_loss(plan, failure),
        None => risks(plan),
    };

    let saw_whole_tree = plan.paths.iter().any(|path| path == "/");
    if !saw_whole_tree && let Some(first) = sentences.first_mut() {
        *first = format!("Only {} was examined. {first}", some_of(&plan.paths));
    }
    if !plan.not_read.is_empty() {
        let parts = plan.not_read.join(" ");
        sentences.insert(0, format!("Not read, so not known to be safe: {parts}"));
    }
    sentences
}

/// For `plan --fail`, which supposes that some hosts or racks are lost.
fn supposed_loss(plan: &Summary, failure: &Failure) -> Vec<String> {
    let damage = format!(
        "Losing {} would destroy {} ({}) in {}, and leave {} on a single replica.",
        failure.failed.join(", "),
        counted(failure.blocks_lost, "block"),
        size(failure.bytes_lost),
        counted(failure.files_damaged, "file"),
        count(failure.left_single)
    );

    let copies = plan
        .by_reason
        .get("missing-replica")
        .copied()
        .unwrap_or_default();
    let recovery = format!(
        "Recovery would take {} ({}). The figures below suppose that loss.",
        counted(copies.moves, "new replica"),
        size(copies.bytes)
    );
    vec![damage, recovery]
}

/// What is lost already, what could be, and what the plan changes about that.
fn risks(plan: &Summary) -> Vec<String> {
    let before = &plan.before;
    let mut sentences = Vec::new();
    if before.missing > 0 {
        sentences.push(format!(
            "Already unreadable: {}.",
            counted(before.missing, "block")
        ));
    }

    sentences.push(host_loss(plan));
    sentences.push(at_risk_before_and_after(plan));

    if before.unreplicated > 0 {
        sentences.push(format!(
            "Replication is 1 for {}. No move can protect those: each would still be lost with \
             its host.",
            counted(before.unreplicated, "block")
        ));
    }
    if before.erasure_coded_destroyed_by_a_host > 0 {
        sentences.push(erasure_coded_host_loss(plan));
    }
    if before.erasure_coded_destroyed_by_a_rack > 0 {
        sentences.push(erasure_coded_rack_loss(plan));
    }
    sentences
}

/// What the failure of the worst host would cost.
fn host_loss(plan: &Summary) -> String {
    let hosts = plan.before.hosts.iter();
    let worst = hosts
        .max_by_key(|host| (host.destroyed, host.left_single))
        .filter(|host| host.destroyed + host.left_single > 0);

    // On uncertain hosts a danger is still worth telling, but its absence proves nothing.
    let verdict = plan.verdict.hosts;
    let destroys_nothing = worst.is_none_or(|host| host.destroyed == 0);
    if verdict == Verdict::Undetermined || (!verdict.is_certain() && destroys_nothing) {
        return format!(
            "What one host's failure would cost is not known, because the hosts are {verdict}."
        );
    }

    match worst {
        Some(host) if host.destroyed == 0 => format!(
            "One host's failure would destroy nothing, but could leave {} on a single replica \
             (the worst is {}).",
            counted(host.left_single, "block"),
            host.name
        ),
        Some(host) => format!(
            "One host's failure could destroy {} and leave {} on a single replica (the worst is \
             {}).",
            counted(host.destroyed, "block"),
            count(host.left_single),
            host.name
        ),
        None if plan.before.undetermined > 0 => format!(
            "{} cannot be judged. No host's failure would endanger the rest.",
            counted(plan.before.undetermined, "block")
        ),
        None => "No single host's failure would destroy a block or leave one on a single replica."
            .to_owned(),
    }
}

fn at_risk_before_and_after(plan: &Summary) -> String {
    let opening = if !plan.verdict.hosts.is_certain() {
        "At risk now, if the uncertain hosts are right"
    } else if plan.unconfirmed_hosts > 0 {
        "At risk now, if the unconfirmed hosts are right"
    } else {
        "At risk now"
    };
    format!(
        "{opening}: {} of {}. After the plan: {}.",
        count(plan.before.at_risk()),
        counted(plan.before.blocks, "block"),
        count(plan.after.at_risk())
    )
}

fn erasure_coded_host_loss(plan: &Summary) -> String {
    format!(
        "One host's loss would destroy {}; after the plan, {}.",
        counted(
            plan.before.erasure_coded_destroyed_by_a_host,
            "erasure-coded group"
        ),
        count(plan.after.erasure_coded_destroyed_by_a_host)
    )
}

fn erasure_coded_rack_loss(plan: &Summary) -> String {
    let left = plan.after.erasure_coded_destroyed_by_a_rack;
    let mut sentence = format!(
        "One rack's loss would destroy {}; after the plan, {}.",
        counted(
            plan.before.erasure_coded_destroyed_by_a_rack,
            "erasure-coded group"
        ),
        count(left)
    );

    // Without this the two figures would seem to contradict each other.
    if left > plan.after.at_risk() {
        sentence += " Where the racks are too few for an erasure-coding policy, no move prevents \
             that, and its groups count as safe.";
    }
    sentence
}

/// What a topology alone shows: how many VMs share a host, worded as surely as that is known.
pub(super) fn without_a_plan(topology: &Topology, witnesses: &Witnesses) -> Vec<String> {
    let sharing: usize = topology
        .hosts()
        .filter(|vms| vms.len() > 1)
        .map(<[_]>::len)
        .sum();
    let all = counted(topology.nodes.len() as u64, "VM");

    let headline = match topology.verdict.hosts {
        Verdict::Undetermined => "Whether any VMs share a host is undetermined.".to_owned(),
        Verdict::Ambiguous if sharing == 0 => {
            "The evidence does not settle whether any VMs share a host.".to_owned()
        }
        Verdict::Ambiguous => format!("{sharing} of {all} may share a host with another."),
        _ if witnesses.unconfirmed_hosts(topology) > 0 => {
            format!(
                "{sharing} of {all} appear to share a host with another, but that is unconfirmed: \
                 some hosts are shown by round trips alone."
            )
        }
        _ if sharing == 0 => format!("None of the {all} shares a host."),
        _ => format!(
            "{sharing} of {all} share a host with another, which HDFS cannot see by itself."
        ),
    };
    vec![headline, "The blocks have not been examined.".to_owned()]
}
