//! Where the VMs are, before the groups have names. A *level* is one of the three ways in which
//! VMs are grouped: into hosts, into racks, or into zones.

use super::ids::{ByVm, GroupId};
use crate::topology::{Node, Verdict};

/// The three levels. In the final answer each host lies in one rack, and each rack in one zone.
pub(super) struct Places {
    pub hosts: Level,
    pub racks: Level,
    pub zones: Level,
}

impl Places {
    /// What is assumed when nothing is known: a host for each VM, and one rack and zone for all.
    pub(super) fn undetermined(vm_count: usize) -> Self {
        let all_apart = (0..vm_count).map(GroupId::from).collect();
        Self {
            hosts: Level::new(all_apart, Verdict::Undetermined),
            racks: Level::all_together(vm_count, Verdict::Undetermined),
            zones: Level::all_together(vm_count, Verdict::Undetermined),
        }
    }
}

/// Names a level. It is displayed as `host`, `rack` or `zone`.
#[derive(Debug, Clone, Copy, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub(super) enum LevelKind {
    Host,
    Rack,
    Zone,
}

impl LevelKind {
    /// The name of the node's host, rack or zone. Only a zone can be missing.
    pub(super) fn name_in(self, node: &Node) -> Option<&String> {
        match self {
            Self::Host => Some(&node.host),
            Self::Rack => Some(&node.rack),
            Self::Zone => node.zone.as_ref(),
        }
    }
}

/// The groups of one level, and how well they are known.
#[derive(Debug, Clone)]
pub(super) struct Level {
    pub group_of: ByVm<GroupId>,
    /// The name that the operator gave each VM's group, if any.
    pub label: ByVm<Option<String>>,
    /// How well round trips fit each VM's group, from 0 to 1. `None` if they did not show it.
    pub confidence: ByVm<Option<f64>>,
    pub verdict: Verdict,
}

impl Level {
    /// Groups that have no labels and no confidences.
    pub(super) fn new(group_of: ByVm<GroupId>, verdict: Verdict) -> Self {
        let vm_count = group_of.len();
        Self {
            group_of,
            label: vec![None; vm_count].into(),
            confidence: vec![None; vm_count].into(),
            verdict,
        }
    }

    /// One group that holds every VM.
    pub(super) fn all_together(vm_count: usize, verdict: Verdict) -> Self {
        Self::new(vec![GroupId::from(0); vm_count].into(), verdict)
    }

    /// Whether the operator named any of the groups.
    pub(super) fn has_labels(&self) -> bool {
        self.label.iter().any(Option::is_some)
    }

    /// Lowers a measured verdict to ambiguous. Any other verdict stands.
    pub(super) fn doubt(&mut self) {
        if self.verdict == Verdict::Measured {
            self.verdict = Verdict::Ambiguous;
        }
    }
}
