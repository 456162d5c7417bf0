//! Decides which changes of a repeated survey to publish.
//!
//! A change is believed once enough surveys in a row show it. Each VM is judged by itself, so that
//! one VM that never measures the same twice cannot hold back the rest. A change that the next
//! survey does not show again is a false alarm, and makes us slower to survey again for that VM.

use std::collections::{BTreeMap, BTreeSet};

use super::change::Change;
use super::drift::FEWEST_SURVEYS;
use super::sighting::{Answer, Sighting, Subject, sightings};
use super::tree::{Node, Topology};
use super::verdict::Verdict;
use super::witnesses::Witnesses;

/// This many surveys in a row without a change forgive a subject one false alarm. A judgement: with
/// fewer, a VM that wavers now and then would keep setting off extra surveys; with more, one that
/// has settled would wait longer for a real move to be confirmed.
const CALM_SURVEYS: u32 = 4;
/// Beyond this many false alarms the wait is longer than any period of surveys.
const MOST_FALSE_ALARMS: u32 = 16;

/// Holds each change back until enough surveys in a row show it.
#[derive(Debug, Default)]
pub struct Agreement {
    /// Only for subjects with a pending change or a false alarm.
    records: BTreeMap<Subject, Record>,
}

/// The published topology with the changes that are now believed.
#[derive(Debug)]
#[non_exhaustive]
pub struct Agreed {
    /// What to publish.
    pub topology: Topology,
    /// What it rests on.
    pub witnesses: Witnesses,
    /// How it differs from the published one. Empty if only the witnesses changed.
    pub changes: Vec<Change>,
}

/// What recent surveys have shown of one subject.
#[derive(Debug, Default)]
struct Record {
    pending: Option<Pending>,
    false_alarms: u32,
    /// The surveys in a row without a change, since the last false alarm was forgiven.
    calm_surveys: u32,
}

/// A change that is not published yet.
#[derive(Debug)]
struct Pending {
    sighting: Sighting,
    /// The surveys in a row that have shown it.
    surveys: u32,
}

impl Agreement {
    /// Takes one more survey. Returns what to publish, once `needed` surveys agree on anything.
    /// Two is the least that is honoured.
    pub fn observe(
        &mut self,
        published: (&Topology, &Witnesses),
        surveyed: (&Topology, &Witnesses),
        needed: u32,
    ) -> Option<Agreed> {
        let published = Answer::from(published);
        let surveyed = Answer::from(surveyed);
        self.record(sightings(published, surveyed));

        let mut is_any_believed = false;
        let mut waiting = BTreeSet::new();
        for (subject, record) in &self.records {
            if record.is_believed(needed) {
                is_any_believed = true;
            } else if record.pending.is_some() {
                waiting.insert(subject.clone());
            }
        }
        is_any_believed.then(|| without_waiting_changes(published, surveyed, &waiting))
    }

    /// Brings every record up to date with one survey.
    fn record(&mut self, mut seen: BTreeMap<Subject, Sighting>) {
        for subject in seen.keys() {
            self.records.entry(subject.clone()).or_default();
        }

        for (subject, record) in &mut self.records {
            match seen.remove(subject) {
                Some(sighting) => record.note_change(sighting),
                None => record.note_no_change(),
            }
        }
        self.records
            .retain(|_, record| record.pending.is_some() || record.false_alarms > 0);
    }

    /// Whether any change waits for another survey, or to be published.
    pub fn is_pending(&self) -> bool {
        self.records.values().any(|record| record.pending.is_some())
    }

    /// Says that what [`Agreement::observe`] returned for this `needed` has been published.
    /// Otherwise the next survey, which no longer differs, would count as a false alarm.
    pub fn mark_published(&mut self, needed: u32) {
        for record in self.records.values_mut() {
            if record.is_believed(needed) {
                record.pending = None;
            }
        }
    }

    /// For how many usual waits the next survey can be put off; `None` if no change is waiting for
    /// it. That starts at 1, and each false alarm doubles it for its own VM only.
    pub fn patience(&self) -> Option<u32> {
        let records = self.records.values();
        let pending = records.filter(|record| record.pending.is_some());
        pending.map(|record| 1 << record.false_alarms).min()
    }
}

impl Record {
    fn is_believed(&self, needed: u32) -> bool {
        let surveys = self.pending.as_ref().map_or(0, |pending| pending.surveys);
        surveys >= needed.max(FEWEST_SURVEYS)
    }

    fn note_change(&mut self, sighting: Sighting) {
        self.calm_surveys = 0;
        if let Some(pending) = &mut self.pending
            && pending.sighting == sighting
        {
            pending.surveys = pending.surveys.saturating_add(1);
            return;
        }

        self.drop_pending_as_false_alarm();
        self.pending = Some(Pending {
            sighting,
            surveys: 1,
        });
    }

    fn note_no_change(&mut self) {
        self.drop_pending_as_false_alarm();

        self.calm_surveys += 1;
        if self.calm_surveys == CALM_SURVEYS {
            self.calm_surveys = 0;
            self.false_alarms = self.false_alarms.saturating_sub(1);
        }
    }

    fn drop_pending_as_false_alarm(&mut self) {
        if self.pending.is_some() {
            self.pending = None;
            self.false_alarms = MOST_FALSE_ALARMS.min(self.false_alarms + 1);
        }
    }
}

/// The survey, with each subject that is still `waiting` put back as it was published.
fn without_waiting_changes(
    published: Answer<'_>,
    surveyed: Answer<'_>,
    waiting: &BTreeSet<Subject>,
) -> Agreed {
    let is_waiting = |node: &Node| waiting.contains(&Subject::Vm(node.machine.name.clone()));
    let mut topology = surveyed.topology.clone();
    let mut witnesses = surveyed.witnesses.clone();

    topology.nodes.retain(|node| !is_waiting(node));
    for node in &published.topology.nodes {
        if is_waiting(node) {
            put_back(node, &mut topology);
            let host_witnesses = witnesses.by_host.entry(node.host.clone());
            host_witnesses.or_insert_with(|| published.witnesses.of_host(&node.host).to_vec());
        }
    }
    topology.arrange();

    if waiting.contains(&Subject::Certainty) {
        let earlier = published.topology.verdict;
        let verdict = &mut topology.verdict;
        verdict.hosts = cautious_verdict(verdict.hosts, earlier.hosts);
        verdict.racks = cautious_verdict(verdict.racks, earlier.racks);
    }
    Agreed {
        changes: topology.changes_since(published.topology),
        topology,
        witnesses,
    }
}

/// Adds a published node on its old host, in whichever rack the other VMs of that host are now.
fn put_back(published: &Node, topology: &mut Topology) {
    let mut node = published.clone();
    if let Some(mate) = topology.nodes.iter().find(|vm| vm.host == node.host) {
        node.rack.clone_from(&mate.rack);
        node.zone.clone_from(&mate.zone);
    }
    topology.nodes.push(node);
}

/// One survey does not make an answer more certain, but what it doubts is not published as sure.
fn cautious_verdict(surveyed: Verdict, published: Verdict) -> Verdict {
    if surveyed.is_certain() {
        published
    } else {
        surveyed
    }
}
