//! Finds what the operator should know about the data that a plan rests on.

use crate::plan::findings::Note;
use crate::plan::model::{Cluster, Role};
use crate::plan::setup::lacks_racks;
use crate::topology::{Topology, Witnesses};

/// Disks that differ by this factor may be bursting. It is the least by which burstable volumes are
/// quicker while they burst.
const BURST_FACTOR: f64 = 1.5;

/// All notes but those on outages. Doubts about the hosts come first, since they touch every figure.
pub(crate) fn collect_notes(
    cluster: &Cluster,
    topology: &Topology,
    evidence: &Witnesses,
    setup_notes: Vec<Note>,
) -> Vec<Note> {
    let mut notes = Vec::new();
    if let Some(sentence) = evidence.caution(topology) {
        notes.push(Note::AboutTopology { sentence });
    }
    let verdict = topology.verdict.hosts;
    if !verdict.is_certain() {
        notes.push(Note::HostsUncertain { verdict });
    }

    notes.extend(setup_notes);
    if lacks_racks(topology) {
        notes.push(Note::RacksUndetermined);
    }
    if cluster.balance.follows_pc() {
        note_read_speeds(cluster, &mut notes);
    }
    if cluster.blocks.map.lacks_storage_types {
        notes.push(Note::StorageTypesHidden);
    }
    notes
}

/// Notes the read speeds that are missing, and those that may not last.
fn note_read_speeds(cluster: &Cluster, notes: &mut Vec<Note>) {
    let unmeasured =
        cluster.addresses_where(|node| node.role == Role::InService && node.read_mb_s.is_none());
    if !unmeasured.is_empty() {
        notes.push(Note::NoReadSpeed {
            datanodes: unmeasured,
        });
    }

    let fallen = cluster.addresses_where(|node| {
        let spread = node.read_spread.as_ref();
        spread.is_some_and(|spread| spread.fell_from_mb_s.is_some())
    });
    if !fallen.is_empty() {
        notes.push(Note::ReadSpeedFell { datanodes: fallen });
    } else if let Some(note) = possible_bursts(cluster) {
        notes.push(note);
    }
}

/// A burst that outlasts the benchmark looks like a quicker disk, and only the operator knows which
/// it is. Whole disks are compared, so VMs that are slow for sharing one raise no doubt. Nor does a
/// speed without a spread, which is taken as exact.
fn possible_bursts(cluster: &Cluster) -> Option<Note> {
    let disk_mb_s = cluster.disks.disk_mb_s();
    let mut slowest_mb_s = f64::MAX;
    let mut fastest_mb_s = 0.0_f64;
    for (datanode, &disk) in cluster.datanodes.iter().zip(&cluster.disks.disk_of) {
        if datanode.read_spread.is_some() {
            slowest_mb_s = slowest_mb_s.min(disk_mb_s[disk]);
            fastest_mb_s = fastest_mb_s.max(disk_mb_s[disk]);
        }
    }

    let differ_widely = fastest_mb_s / slowest_mb_s >= BURST_FACTOR;
    differ_widely.then_some(Note::PossibleBursts {
        slowest_mb_s,
        fastest_mb_s,
    })
}
