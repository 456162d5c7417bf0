//! Words the notes on what a plan assumed, left out or could not check.

use super::outages;
use crate::names::some_of;
use crate::plan::findings::Note;
use crate::topology::Verdict;

const NAMENODE_RACKS_USED: &str = "The survey saw no racks, so the NameNode's were used.";
const RACKS_UNDETERMINED: &str =
    "The racks are undetermined, so no block was checked for being in two.";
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
    format!("The hosts are {verdict}, and so is every figure about hosts here.")
}

fn may_be_dead(vms: &str) -> String {
    format!("Nothing is moved to {vms}: fsck shows no replica there, so they may be dead.")
}

fn not_in_report(datanodes: &str) -> String {
    format!("Nothing is moved to or from {datanodes}: not in the DataNode report.")
}

fn not_in_topology(datanodes: &str) -> String {
    format!(
        "Nothing is moved to or from {datanodes}: not in topology.yaml. Install agents there and survey again."
    )
}

fn missed_by_survey(datanodes: &str) -> String {
    format!("Nothing is moved to or from {datanodes}: missed by the last survey.")
}

fn repeated_rows(table: &str, names: &str) -> String {
    format!(
        "These rows of {table} are for a node that has an earlier row, and replace it: {names}."
    )
}

fn unmatched_rows(table: &str, names: &str) -> String {
    format!("These rows of {table} match no node: {names}.")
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
    format!("Not balanced, for want of a row in pc.csv: {datanodes}.")
}

fn read_speed_fell(datanodes: &str) -> String {
    format!(
        "The read speed of {datanodes} fell, as when a disk's burst credit runs out. Other VMs that read as fast \
         may be bursting too, so nothing is moved for that difference. To measure what lasts, raise pc.window \
         and survey again."
    )
}

fn possible_bursts(slowest_mb_s: f64, fastest_mb_s: f64) -> String {
    format!(
        "The disks read from {slowest_mb_s:.0} to {fastest_mb_s:.0} MB/s, and shared hosts do not explain that. If \
         they are volumes of one kind, the quick ones were bursting: make the repairs alone, or put the speeds that \
         last in pc.csv."
    )
}
