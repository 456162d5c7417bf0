//! Examines every NameNode, given or named by one that was. A standby's faults become the cluster's at the next failover.

use std::collections::{BTreeMap, VecDeque};

use anyhow::{Result, bail};
use rackscope::hadoop::{DataNode, Finding, Severity, Way, diagnose};
use rackscope::topology::Topology;

use crate::namenode::{Member, NameNode};

#[derive(Default)]
pub(super) struct Examination {
    /// The web addresses of the NameNodes that were examined.
    pub namenodes: Vec<String>,
    pub findings: Vec<Finding>,
    pub not_checked: Vec<String>,
}

/// What one NameNode showed.
struct Examined {
    name: String,
    member: Option<Member>,
    way: Option<Way>,
    findings: Vec<Finding>,
}

struct Examiner<'a> {
    topology: &'a Topology,
    /// It speaks for the active NameNodes only.
    report: Option<&'a [DataNode]>,
    visited: Vec<NameNode>,
    examined: Vec<Examined>,
    /// Members that a NameNode has named, with the position of that one in `visited`.
    named: VecDeque<(Member, usize)>,
    failures: Vec<(Severity, String)>,
}

pub(super) fn examine(
    given: Vec<NameNode>,
    topology: &Topology,
    report: Option<&[DataNode]>,
) -> Result<Examination> {
    let mut examiner = Examiner {
        topology,
        report,
        visited: Vec::new(),
        examined: Vec::new(),
        named: VecDeque::new(),
        failures: Vec::new(),
    };
    for namenode in given {
        examiner.visit(namenode, Severity::Error);
    }
    while let Some((member, named_by)) = examiner.named.pop_front() {
        examiner.visit_member(&member, named_by);
    }

    if examiner.examined.is_empty() {
        let failures = examiner.failures.into_iter().map(|(_, problem)| problem);
        bail!("{}", failures.collect::<Vec<_>>().join(" "));
    }
    Ok(examiner.conclude())
}

impl Examiner<'_> {
    /// `severity` is that of getting no answer.
    fn visit(&mut self, namenode: NameNode, severity: Severity) {
        if let Err(error) = self.ask(&namenode) {
            let problem = format!("{} was not examined: {error:#}.", namenode.name());
            self.failures.push((severity, problem));
        }
        self.visited.push(namenode);
    }

    fn visit_member(&mut self, member: &Member, named_by: usize) {
        let mut own_members = self.examined.iter().filter_map(|seen| seen.member.as_ref());
        if own_members.any(|own| own.is(member)) || self.visited.iter().any(|seen| seen.is(member))
        {
            return;
        }

        let address = member.web_address.as_deref();
        match address.map(|address| self.visited[named_by].peer(address)) {
            // The address may be one that only the cluster's own machines can reach.
            Some(Ok(namenode)) => self.visit(namenode, Severity::Warning),
            _ => {
                let problem = format!(
                    "NameNode {} of {} was not examined: the settings give no web address for it.",
                    member.id.as_deref().unwrap_or("1"),
                    member.nameservice
                );
                let failure = (Severity::Warning, problem);
                if !self.failures.contains(&failure) {
                    self.failures.push(failure);
                }
            }
        }
    }

    fn ask(&mut self, namenode: &NameNode) -> Result<()> {
        let position = self.visited.len();
        let status = namenode.status()?;
        let info = namenode.info()?;
        if info.is_router() {
            let members = namenode.routed_members()?.into_iter();
            self.named
                .extend(members.map(|(member, _)| (member, position)));
            return Ok(());
        }

        let settings = namenode.settings()?;
        let members = settings.members().into_iter();
        self.named.extend(members.map(|member| (member, position)));
        let datanodes = match self.report {
            Some(report) if status.is_active() => report.to_vec(),
            _ => info.datanodes()?,
        };
        self.examined.push(Examined {
            name: namenode.name(),
            member: settings.own_member(),
            way: Way::selected_by(|key| settings.values.get(key).map(String::as_str)),
            findings: diagnose(self.topology, &datanodes, &settings.values),
        });
        Ok(())
    }

    fn conclude(self) -> Examination {
        let mut findings = merged_findings(&self.examined);
        findings.extend(differences(&self.examined));
        let mut not_checked = Vec::new();
        for (severity, problem) in self.failures {
            not_checked.push(problem.clone());
            findings.push(Finding {
                check: "unreachable-namenode",
                severity,
                problem,
                remedy: "Start it, or give an address that reaches it as --namenode.",
            });
        }
        Examination {
            namenodes: self.examined.into_iter().map(|seen| seen.name).collect(),
            findings,
            not_checked,
        }
    }
}

/// Each finding once. Among several NameNodes it names those that it is about.
fn merged_findings(examined: &[Examined]) -> Vec<Finding> {
    let mut merged: Vec<(&Finding, Vec<&str>)> = Vec::new();
    for seen in examined {
        for finding in &seen.findings {
            let same = merged
                .iter_mut()
                .find(|(known, _)| known.problem == finding.problem);
            match same {
                Some((_, names)) => names.push(&seen.name),
                None => merged.push((finding, vec![&seen.name])),
            }
        }
    }

    let named = |(finding, names): (&Finding, Vec<&str>)| {
        let mut finding = finding.clone();
        if examined.len() > 1 {
            finding.problem = format!("On {}: {}", names.join(" and "), finding.problem);
        }
        finding
    };
    merged.into_iter().map(named).collect()
}

/// Nameservices whose NameNodes do not place blocks alike.
fn differences(examined: &[Examined]) -> Vec<Finding> {
    let mut by_nameservice = BTreeMap::<&str, Vec<&Examined>>::new();
    for seen in examined {
        if let Some(member) = &seen.member {
            by_nameservice
                .entry(&member.nameservice)
                .or_default()
                .push(seen);
        }
    }

    let mut findings = Vec::new();
    for (nameservice, set) in by_nameservice {
        if let Some(other) = set.iter().find(|seen| seen.way != set[0].way) {
            findings.push(Finding {
                check: "namenodes-differ",
                severity: Severity::Error,
                problem: format!(
                    "{} and {} have different placement policies, so a failover of {nameservice} changes where blocks go.",
                    set[0].name, other.name
                ),
                remedy: "Give every NameNode the same settings, and restart those that changed.",
            });
        }
    }
    findings
}
