//! Words the notes on what a plan assumed, left out or could not check.

use super::outages;
use crate::names::some_of;
use crate::plan::findings::Note;
use crate::topology::Verdict;

const NAMENODE_RACKS_USED: &str = "The survey saw no racks, so the NameNode's were used.";
const RACKS_UNDETERMINED: &str = "The racks are undetermined, so it was not checked whether any block would be lost with one \
     rack. Give the survey labels with the racks, or plan with --namenode if the NameNode knows \
     them.";
const NO_REPORT: &str = "Without --dfs-report or --namenode these checks were not made: dead or decommissioning DataNodes, the \
     NameNode's own racks and upgrade domains, and free space on any node that pc.csv does not give it for.";
const STORAGE_TYPES_HIDDEN: &str =
    "fsck -racks hides storage types, so all were taken for DISK. Use -locations without -racks.";

pub(crate) fn note(note: &Note) -> String {
    match note {
        Note::AboutTopology { sentence } => sentence.clone(),
        Note::HostsUncertain { verdict } => hosts_uncertain(*verdict),
        Note::NameNodeRacksUsed => NAMENODE_RACKS_USED.to_owned(),
        Note::RacksUndetermined => RACKS_UNDETERMINED.to_owned(),
        Note::NoReport => NO_REPORT.to_owned(),
        Note::MayBeDead { vms } => may_be_dead(&some_of(vms)),
        Note::NotInReport { datanodes } => not_in_report(&some_of(datanodes)),
        Note::NotInTopology { datanodes } => not_in_topology(&some_of(datanodes)),
        Note::MissedBySurvey { datanodes } => missed_by_survey(&some_of(datanodes)),
        Note::RepeatedRows { table, names } => repeated_rows(table, &some_of(names)),
        Note::UnmatchedRows { table, names } => unmatched_rows(table, &some_of(names)),
        Note::RoomByTypeUnknown { datanodes } => room_by_type_unknown(&some_of(datanodes)),
        Note::StorageTypesHidden => STORAGE_TYPES_HIDDEN.to_owned(),
        Note::NothingExcluded { tree } => nothing_excluded(tree),
        Note::NoReadSpeed { datanodes } => no_read_speed(&some_of(datanodes)),
        Note::ReadSpeedFell { datanodes } => read_speed_fell(&some_of(datanodes)),
        Note::PossibleBursts {
            slowest_mb_s,
            fastest_mb_s,
        } => possible_bursts(*slowest_mb_s, *fastest_mb_s),
        Note::Outage(outage) => outages::outage(outage),
    }
}

fn hosts_uncertain(verdict: Verdict) -> String {
    format!(
        "The hosts are {verdict}: it is not settled which VMs share a host, so any \
         figure about hosts here may be wrong. Give labels, or survey with --contention."
    )
}

fn may_be_dead(vms: &str) -> String {
    format!(
        "Nothing is moved to {vms}: fsck shows no replica there, so they may be dead. Give \
         --dfs-report or --namenode, which show whether they are."
    )
}

fn not_in_report(datanodes: &str) -> String {
    format!(
        "Nothing is moved to or from {datanodes}: not in the DataNode report, although fsck lists \
         replicas there. Take a new report and plan again."
    )
}

fn not_in_topology(datanodes: &str) -> String {
    format!(
        "Nothing is moved to or from {datanodes}: not in topology.yaml. Install agents there and survey again."
    )
}

fn missed_by_survey(datanodes: &str) -> String {
    format!(
        "Nothing is moved to or from {datanodes}: missed by the last survey, so their hosts may \
         have changed. Check their agents and survey again."
    )
}

fn repeated_rows(table: &str, names: &str) -> String {
    format!(
        "These rows of {table} are for a node that has an earlier row, and replace it: {names}."
    )
}

fn unmatched_rows(table: &str, names: &str) -> String {
    format!(
        "These rows of {table} match no node: {names}. They were ignored. Spell each name as it \
         is in topology.yaml."
    )
}

fn room_by_type_unknown(datanodes: &str) -> String {
    format!(
        "The room on each storage type is not known for {datanodes}, so --max-fill was kept for each node as a \
         whole. `apply` keeps it for each type, and may skip some steps."
    )
}

fn nothing_excluded(tree: &str) -> String {
    format!(
        "--exclude {tree} spares nothing: no file that was examined is under it. Check its spelling."
    )
}

fn no_read_speed(datanodes: &str) -> String {
    format!(
        "These DataNodes were left out of the balance, because pc.csv has no disk read speed (PC) \
         for them: {datanodes}. Survey again, or add their rows."
    )
}

fn read_speed_fell(datanodes: &str) -> String {
    format!(
        "The read speed of {datanodes} fell, as a cloud disk's does when its burst credit runs \
         out, so the plan uses the lower speed. VMs that read as fast as these did at first may \
         be bursting too, so nothing is moved for that difference. To measure the speed that \
         lasts, raise pc.window in rackscope.yaml and survey again."
    )
}

fn possible_bursts(slowest_mb_s: f64, fastest_mb_s: f64) -> String {
    format!(
        "The disks read from {slowest_mb_s:.0} to {fastest_mb_s:.0} MB/s, and shared hosts do not \
         explain that. If they are volumes of one kind, the quick ones were bursting, which does \
         not last, and the plan gives them too much. Then use `rackscope apply --repairs-only`, \
         or put the speeds that last in pc.csv and plan again."
    )
}
