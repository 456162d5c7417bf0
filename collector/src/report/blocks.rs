//! The part of the report that needs a plan.

use rackscope::plan::{Assessment, Loss, Summary};

use super::charts::{self, Chart};

const LISTED_HOSTS: usize = 16;

/// One of the states that a block can be in.
pub(crate) struct Class {
    /// As in the JSON and the metrics.
    pub key: &'static str,
    pub name: &'static str,
    pub count: fn(&Assessment) -> u64,
}

pub(crate) const CLASSES: [Class; 6] = [
    Class {
        key: "safe",
        name: "safe",
        count: |blocks| blocks.safe,
    },
    Class {
        key: "single_rack",
        name: "lost with one rack",
        count: |blocks| blocks.single_rack,
    },
    Class {
        key: "shared_host",
        name: "sharing a host",
        count: |blocks| blocks.shared_host,
    },
    Class {
        key: "under_replicated",
        name: "under-replicated",
        count: |blocks| blocks.under_replicated,
    },
    Class {
        key: "missing",
        name: "missing",
        count: |blocks| blocks.missing,
    },
    Class {
        key: "undetermined",
        name: "undetermined",
        count: |blocks| blocks.undetermined,
    },
];

pub(super) struct Blocks<'a> {
    pub plan: &'a Summary,
    /// Each state that occurs, with its blocks now and after the plan.
    pub classes: Vec<(&'static Class, [u64; 2])>,
    pub balance: Option<Chart>,
    /// The riskiest, now and after the plan.
    pub hosts: Vec<(&'a Loss, &'a Loss)>,
}

impl<'a> Blocks<'a> {
    /// The parts of the two bars.
    pub(super) fn stacks(&self) -> [(&'static str, Vec<(&'static Class, u64)>); 2] {
        let parts = |moment: usize| {
            self.classes
                .iter()
                .map(|(class, counts)| (*class, counts[moment]))
                .filter(|part| part.1 > 0)
                .collect()
        };
        [("Now", parts(0)), ("After the plan", parts(1))]
    }

    pub(super) fn new(plan: &'a Summary) -> Self {
        let classes = CLASSES
            .iter()
            .map(|class| (class, [&plan.before, &plan.after].map(class.count)));
        let mut hosts: Vec<_> = plan.before.hosts.iter().zip(&plan.after.hosts).collect();
        hosts.sort_by_key(|(now, _)| std::cmp::Reverse((now.destroyed, now.left_single)));
        hosts.truncate(LISTED_HOSTS);
        Self {
            plan,
            classes: classes.filter(|(_, counts)| *counts != [0, 0]).collect(),
            balance: charts::balance(plan),
            hosts,
        }
    }
}
