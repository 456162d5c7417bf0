//! Counts how the steps of a plan ended. `docs/applying.md` explains each outcome.

use std::collections::BTreeMap;

use crate::colour::Tone;

/// No more different details than this are kept, since each is free text and there could be
/// as many as the steps. The figure is a judgement.
const MOST_DETAILS: usize = 30;

/// One way in which a step can end.
pub(super) struct Outcome {
    /// What the mover calls it. It is also the field in our JSON.
    pub name: &'static str,
    /// What the operator is told, after the number of such steps.
    pub words: &'static str,
    pub tone: Tone,
    /// Whether one such step makes `apply` exit with 1.
    is_failure: bool,
}

/// Every outcome, in the order in which they are shown.
pub(super) const OUTCOMES: [Outcome; 7] = [
    Outcome {
        name: "ready",
        words: "would be carried out",
        tone: Tone::Good,
        is_failure: false,
    },
    Outcome {
        name: "done",
        words: "carried out and confirmed",
        tone: Tone::Good,
        is_failure: false,
    },
    Outcome {
        name: "already_done",
        words: "had been carried out before",
        tone: Tone::Good,
        is_failure: false,
    },
    Outcome {
        name: "stale",
        words: "skipped, for the reasons under Details",
        tone: Tone::Doubtful,
        is_failure: false,
    },
    Outcome {
        name: "unconfirmed",
        words: "copied, but the NameNode has not yet deleted the surplus replica",
        tone: Tone::Doubtful,
        is_failure: true,
    },
    Outcome {
        name: "other_replica_dropped",
        words: "copied, but the NameNode deleted another replica than planned. No data is lost; run `rackscope doctor`",
        tone: Tone::Doubtful,
        is_failure: true,
    },
    Outcome {
        name: "failed",
        words: "failed, which left their blocks as they were",
        tone: Tone::Bad,
        is_failure: true,
    },
];

/// The sum of what the mover has reported.
#[derive(Default)]
pub(super) struct Tally {
    steps_by_outcome: BTreeMap<String, u64>,
    /// The number of steps for each detail, which is the mover's reason for an outcome.
    pub details: BTreeMap<String, u64>,
    /// The bytes that were moved, or in a dry run would be.
    pub bytes: u64,
}

impl Tally {
    /// Counts one finished step. `detail` is empty if the mover gave none.
    pub(super) fn add(&mut self, outcome: &str, bytes: u64, detail: &str) {
        *self.steps_by_outcome.entry(outcome.to_owned()).or_default() += 1;
        self.bytes = self.bytes.saturating_add(bytes);

        let has_room = self.details.len() < MOST_DETAILS || self.details.contains_key(detail);
        if !detail.is_empty() && has_room {
            *self.details.entry(detail.to_owned()).or_default() += 1;
        }
    }

    /// The number of steps that ended in this way.
    pub(super) fn steps(&self, outcome: &Outcome) -> u64 {
        self.steps_by_outcome
            .get(outcome.name)
            .copied()
            .unwrap_or(0)
    }

    /// The number of steps that ended in any way.
    pub(super) fn finished(&self) -> u64 {
        self.steps_by_outcome.values().sum()
    }

    /// Whether any step failed, or did not end as planned.
    pub(super) fn has_failures(&self) -> bool {
        OUTCOMES
            .iter()
            .any(|outcome| outcome.is_failure && self.steps(outcome) > 0)
    }
}
