//! Turns discovery's findings into sentences for the operator. Nothing here decides anything.
//!
//! A note should say what was seen, what Rackscope did about it, and what to do next.

mod absences;
mod hosts;
mod labels;
mod round_trips;
mod vm_names;

pub(super) use labels::label_conflict;

use super::finding::Finding;
use super::ids::ByVm;
use crate::topology::Machine;
use vm_names::VmNames;

/// Words the findings about one cluster.
pub(super) struct Wording<'a> {
    names: VmNames<'a>,
}

impl<'a> Wording<'a> {
    /// `placed` has the VMs that the findings know by number.
    pub(super) fn new(placed: &'a ByVm<Machine>) -> Self {
        Self {
            names: VmNames::new(placed),
        }
    }

    /// A note for each finding, in the same order.
    pub(super) fn notes(&self, findings: &[Finding]) -> Vec<String> {
        findings.iter().map(|finding| self.note(finding)).collect()
    }

    /// Only the notes on measurements that contradict labels.
    pub(super) fn contradictions(&self, findings: &[Finding]) -> Vec<String> {
        findings
            .iter()
            .filter(|finding| matches!(finding, Finding::Contradiction(_)))
            .map(|finding| self.note(finding))
            .collect()
    }

    fn note(&self, finding: &Finding) -> String {
        let names = &self.names;
        match finding {
            Finding::LabelInput(finding) => labels::input_note(finding),
            Finding::LabelledRack(finding) => labels::rack_note(finding, names),
            Finding::Contradiction(finding) => labels::contradiction_note(finding, names),
            Finding::RoundTrip(finding) => round_trips::note(finding, names),
            Finding::NearestGroups(doubt) => round_trips::nearest_groups_note(*doubt),
            Finding::Clock(finding) => hosts::clock_note(finding, names),
            Finding::Disk(finding) => hosts::disk_note(finding),
            Finding::Host(doubt) => hosts::doubt_note(doubt, names),
            Finding::Absence(absence) => absences::note(absence),
        }
    }
}
