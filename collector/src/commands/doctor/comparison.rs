//! Puts together what several NameNodes showed: the faults that they share, and where they differ.

use std::collections::BTreeMap;

use rackscope::hadoop::{Finding, Severity, Way};

use crate::namenode::Member;

/// What one NameNode showed.
pub(super) struct Examined {
    /// Its web address.
    pub name: String,
    /// Which NameNode of which nameservice it is, if its settings say.
    pub member: Option<Member>,
    /// The method by which it learns about hosts. `None` if its settings select none of ours.
    pub method: Option<Way>,
    /// What is wrong with it, taken alone.
    pub findings: Vec<Finding>,
}

/// One problem, and the NameNodes that have it.
struct SharedFinding<'a> {
    finding: &'a Finding,
    namenodes: Vec<&'a str>,
}

/// Each problem once. If several NameNodes were examined, it starts with those that have it.
pub(super) fn merged_findings(examined: &[Examined]) -> Vec<Finding> {
    let mut findings = Vec::new();
    for shared in group_by_problem(examined) {
        let mut finding = shared.finding.clone();
        if examined.len() > 1 {
            let namenodes = shared.namenodes.join(" and ");
            finding.problem = format!("On {namenodes}: {}", finding.problem);
        }
        findings.push(finding);
    }
    findings
}

/// The problems stay in the order in which they were first seen.
fn group_by_problem(examined: &[Examined]) -> Vec<SharedFinding<'_>> {
    let mut groups: Vec<SharedFinding<'_>> = Vec::new();
    for namenode in examined {
        for finding in &namenode.findings {
            let same = groups
                .iter_mut()
                .find(|group| group.finding.problem == finding.problem);
            match same {
                Some(group) => group.namenodes.push(&namenode.name),
                None => groups.push(SharedFinding {
                    finding,
                    namenodes: vec![&namenode.name],
                }),
            }
        }
    }
    groups
}

/// A finding for each nameservice whose NameNodes do not all place blocks by the same method.
pub(super) fn differences(examined: &[Examined]) -> Vec<Finding> {
    let mut by_nameservice = BTreeMap::<&str, Vec<&Examined>>::new();
    for namenode in examined {
        if let Some(member) = &namenode.member {
            by_nameservice
                .entry(&member.nameservice)
                .or_default()
                .push(namenode);
        }
    }

    let mut findings = Vec::new();
    for (nameservice, namenodes) in by_nameservice {
        let first = namenodes[0];
        if let Some(other) = namenodes.iter().find(|other| other.method != first.method) {
            findings.push(Finding {
                check: "namenodes-differ",
                severity: Severity::Error,
                problem: format!(
                    "{} and {} have different placement policies, so a failover of {nameservice} changes where blocks go.",
                    first.name, other.name
                ),
                remedy: "Give every NameNode the same settings, and restart those that changed.",
            });
        }
    }
    findings
}
