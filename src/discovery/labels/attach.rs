//! Matches labels to the cluster's VMs, by any name or address that they have in common.

use super::label::Label;
use crate::discovery::finding::{Finding, LabelInputFinding};
use crate::names::{NameIndex, is_address};
use crate::topology::Machine;

/// Each machine's label, if it has one. The machines learn the other names that their labels give
/// them.
pub(super) fn attach(
    labels: &[Label],
    machines: &mut [Machine],
    findings: &mut Vec<Finding>,
) -> Vec<Option<Label>> {
    let index = NameIndex::new(machines.iter().map(Machine::spellings));
    let mut attached: Vec<Option<Label>> = vec![None; machines.len()];
    let mut unmatched = Vec::new();
    let mut disputed = Vec::new();
    for label in labels {
        let Some(position) = index.find_any(label.machine.spellings()) else {
            unmatched.push(label.machine.name.clone());
            continue;
        };

        // A VM can match two labels, since one file may go by names and another by addresses.
        let first_label = attached[position].get_or_insert_with(|| label.clone());
        let agrees = first_label.absorb(label);
        if !agrees {
            disputed.push(label.machine.name.clone());
        }
        for spelling in label.machine.spellings() {
            machines[position].also_called(spelling);
        }
    }

    if !unmatched.is_empty() {
        findings.push(Finding::LabelInput(LabelInputFinding::Unmatched {
            names: unmatched,
        }));
    }
    if !disputed.is_empty() {
        findings.push(Finding::LabelInput(LabelInputFinding::Disputed {
            names: disputed,
        }));
    }
    report_possible_duplicates(machines, findings);
    attached
}

/// A rack table lists each VM by name and again by address, and does not say which belong together.
/// So if some VMs have only names and others only addresses, they may be the same ones.
fn report_possible_duplicates(machines: &[Machine], findings: &mut Vec<Finding>) {
    let mut by_name = 0;
    let mut by_address = 0;
    for machine in machines {
        if machine.spellings().all(is_address) {
            by_address += 1;
        } else if !machine.spellings().any(is_address) {
            by_name += 1;
        }
    }

    if by_name > 0 && by_address > 0 {
        let finding = LabelInputFinding::PossibleDuplicates {
            by_name,
            by_address,
        };
        findings.push(Finding::LabelInput(finding));
    }
}
