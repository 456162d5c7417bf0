//! The sections of the report that need a plan: how safe the blocks are before and after it, how
//! even the VMs are, and what each host's failure would cost.

use std::cmp::Reverse;

use rackscope::plan::{Assessment, Loss, Summary};

use super::charts::{self, Chart};
use super::price::{PriceRow, price_basis, price_rows};

/// The table of hosts has only the riskiest, to stay short. `plan --json` lists them all.
const LISTED_HOSTS: usize = 16;

/// One of the states that a block can be in.
pub(crate) struct Class {
    /// Its name in the JSON, the metrics and the style sheet.
    pub key: &'static str,
    /// Its name for people.
    pub name: &'static str,
    /// Picks the number of blocks in this state out of an assessment.
    pub count: fn(&Assessment) -> u64,
}

/// All the states, in the order in which they are shown.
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

/// What the template needs for these sections.
pub(super) struct Blocks<'a> {
    pub plan: &'a Summary,
    /// One for now, and one for after the plan.
    pub bars: [StackedBar; 2],
    /// The states that occur, now or after the plan.
    pub classes: Vec<ClassRow>,
    /// `None` if nothing was balanced.
    pub balance: Option<Chart>,
    /// The riskiest comes first.
    pub hosts: Vec<HostRow<'a>>,
    pub price_rows: Vec<PriceRow>,
    pub price_basis: String,
}

impl<'a> Blocks<'a> {
    pub(super) fn new(plan: &'a Summary) -> Self {
        Self {
            plan,
            bars: [
                StackedBar::new("Now", &plan.before),
                StackedBar::new("After the plan", &plan.after),
            ],
            classes: class_rows(plan),
            balance: charts::balance(plan),
            hosts: riskiest_hosts(plan),
            price_rows: price_rows(plan),
            price_basis: price_basis(plan),
        }
    }
}

/// A bar that is divided among the states by their blocks.
pub(super) struct StackedBar {
    pub title: &'static str,
    pub segments: Vec<Segment>,
}

/// One state's part of a bar.
pub(super) struct Segment {
    pub class: &'static Class,
    pub blocks: u64,
}

impl StackedBar {
    fn new(title: &'static str, assessment: &Assessment) -> Self {
        let mut segments = Vec::new();
        for class in &CLASSES {
            let blocks = (class.count)(assessment);
            if blocks > 0 {
                segments.push(Segment { class, blocks });
            }
        }
        Self { title, segments }
    }
}

/// How many blocks are in one state, now and after the plan.
pub(super) struct ClassRow {
    pub class: &'static Class,
    pub now: u64,
    pub after: u64,
}

fn class_rows(plan: &Summary) -> Vec<ClassRow> {
    let mut rows = Vec::new();
    for class in &CLASSES {
        let now = (class.count)(&plan.before);
        let after = (class.count)(&plan.after);
        if now > 0 || after > 0 {
            rows.push(ClassRow { class, now, after });
        }
    }
    rows
}

/// What one host's failure would cost, now and after the plan.
pub(super) struct HostRow<'a> {
    pub now: &'a Loss,
    pub after: &'a Loss,
}

fn riskiest_hosts(plan: &Summary) -> Vec<HostRow<'_>> {
    // Both assessments list the hosts in the same order.
    let hosts = plan.before.hosts.iter().zip(&plan.after.hosts);
    let mut rows: Vec<HostRow<'_>> = hosts.map(|(now, after)| HostRow { now, after }).collect();

    rows.sort_by_key(|row| Reverse((row.now.destroyed, row.now.left_single)));
    rows.truncate(LISTED_HOSTS);
    rows
}
