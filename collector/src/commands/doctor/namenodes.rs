//! Finds and examines every NameNode: those that were given, and those that their settings or a
//! Router name. Standbys are included, since their faults become the cluster's at the next failover.
//!
//! A *member* is a NameNode as settings name it: by its nameservice and its id there.

use std::collections::VecDeque;

use anyhow::{Result, bail};
use rackscope::hadoop::{DataNode, Finding, Severity, Way, diagnose};
use rackscope::topology::Topology;

use super::comparison::{self, Examined};
use crate::namenode::{Member, NameNode};

/// What `doctor` found, and how far it looked.
#[derive(Default)]
pub(super) struct Examination {
    /// The web addresses of the NameNodes that were examined.
    pub namenodes: Vec<String>,
    pub findings: Vec<Finding>,
    /// A sentence on each thing that could not be checked.
    pub not_checked: Vec<String>,
}

/// A member that is still to be visited.
struct Lead {
    member: Member,
    /// The position in `Search::visited` of the server that named it.
    named_by: usize,
}

/// A NameNode that could not be examined.
#[derive(PartialEq)]
struct Failure {
    severity: Severity,
    problem: String,
}

/// The state of the walk from one NameNode to the next.
struct Search<'a> {
    topology: &'a Topology,
    /// The DataNodes of `--dfs-report`, which speaks only for the active NameNodes.
    report: Option<&'a [DataNode]>,
    /// Every server that was asked, whether it answered or not. Routers are among them.
    visited: Vec<NameNode>,
    leads: VecDeque<Lead>,
    examined: Vec<Examined>,
    failures: Vec<Failure>,
}

/// Compares every NameNode that can be found with the topology. It fails only if none can be examined.
pub(super) fn examine(
    given: Vec<NameNode>,
    topology: &Topology,
    report: Option<&[DataNode]>,
) -> Result<Examination> {
    let mut search = Search {
        topology,
        report,
        visited: Vec::new(),
        leads: VecDeque::new(),
        examined: Vec::new(),
        failures: Vec::new(),
    };
    for namenode in given {
        search.visit(namenode, Severity::Error);
    }
    while let Some(lead) = search.leads.pop_front() {
        search.follow(&lead);
    }

    if search.examined.is_empty() {
        let problems: Vec<String> = search
            .failures
            .into_iter()
            .map(|failure| failure.problem)
            .collect();
        bail!("{}", problems.join(" "));
    }
    Ok(search.conclude())
}

impl Search<'_> {
    /// Examines one server. If it does not answer, that is recorded with the severity `if_silent`.
    fn visit(&mut self, server: NameNode, if_silent: Severity) {
        if let Err(error) = self.ask(&server) {
            self.failures.push(Failure {
                severity: if_silent,
                problem: format!("{} was not examined: {error:#}.", server.name()),
            });
        }
        self.visited.push(server);
    }

    /// Visits a member that another server named, unless it has been visited already.
    fn follow(&mut self, lead: &Lead) {
        let member = &lead.member;
        if self.has_visited(member) {
            return;
        }

        if let Some(address) = &member.web_address
            && let Ok(namenode) = self.visited[lead.named_by].peer(address)
        {
            // Silence is only a warning, since the address may work only from inside the cluster.
            self.visit(namenode, Severity::Warning);
            return;
        }

        let failure = Failure {
            severity: Severity::Warning,
            problem: format!(
                "NameNode {} of {} was not examined: the settings give no web address for it.",
                member.id.as_deref().unwrap_or("1"),
                member.nameservice
            ),
        };
        if !self.failures.contains(&failure) {
            self.failures.push(failure);
        }
    }

    /// Whether a NameNode has said that it is this member, or a server at its address has been asked.
    fn has_visited(&self, member: &Member) -> bool {
        let mut identified = self.examined.iter().filter_map(|seen| seen.member.as_ref());
        identified.any(|known| known.is(member))
            || self.visited.iter().any(|server| server.is(member))
    }

    /// Takes leads from a server, and examines it if it is a NameNode. A Router only gives leads.
    fn ask(&mut self, server: &NameNode) -> Result<()> {
        let status = server.status()?;
        let info = server.info()?;
        if info.is_router() {
            for (member, _is_active) in server.routed_members()? {
                self.add_lead(member);
            }
            return Ok(());
        }

        let settings = server.settings()?;
        for member in settings.members() {
            self.add_lead(member);
        }

        let datanodes = match self.report {
            Some(report) if status.is_active() => report.to_vec(),
            _ => info.datanodes()?,
        };
        self.examined.push(Examined {
            name: server.name(),
            member: settings.own_member(),
            method: Way::selected_by(|key| settings.values.get(key).map(String::as_str)),
            findings: diagnose(self.topology, &datanodes, &settings.values),
        });
        Ok(())
    }

    /// Notes a member named by the server that is being asked, which will be the next in `visited`.
    fn add_lead(&mut self, member: Member) {
        let named_by = self.visited.len();
        self.leads.push_back(Lead { member, named_by });
    }

    fn conclude(self) -> Examination {
        let mut findings = comparison::merged_findings(&self.examined);
        findings.extend(comparison::differences(&self.examined));

        let mut not_checked = Vec::new();
        for Failure { severity, problem } in self.failures {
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
