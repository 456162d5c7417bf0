//! Keeps a decommission or a maintenance from being cancelled when `hosts.json` is written again.
//!
//! HDFS takes each node's admin state from that file alone. Each function here looks at one entry,
//! and returns a note if the operator should look at it too. Times are milliseconds since 1970.

use super::entry::{Entry, IN_MAINTENANCE, NORMAL};

/// For a maintenance whose end we cannot know. A judgement: a shorter one may end while the work
/// goes on, and during a longer one HDFS does not replace the node's replicas.
const ASSUMED_MAINTENANCE_HOURS: u64 = 24;
const MS_PER_HOUR: u64 = 3_600_000;

/// Gives the operator's entry the state of the one that was written last, unless it has its own.
pub(super) fn carry_over(entry: &mut Entry, earlier: Entry) -> Option<String> {
    let earlier_state = earlier.admin_state()?;
    let name = entry.host_name();

    match entry.admin_state() {
        None if earlier_state != NORMAL => {
            let note = format!(
                "{name} stays {earlier_state} in hosts.json, although your file does not say so. \
                 To end that, give it the adminState NORMAL."
            );
            entry.adopt_admin_state(earlier);
            Some(note)
        }
        Some(state) if state != earlier_state => Some(format!(
            "{name} was {earlier_state} in hosts.json, and is now {state}, as in your file."
        )),
        _ => None,
    }
}

/// Makes the entry of a DataNode that is in maintenance say so, unless it states otherwise.
pub(super) fn keep_in_maintenance(entry: &mut Entry, now_ms: u64) -> Option<String> {
    let name = entry.host_name().to_owned();
    let state = entry.default_admin_state(IN_MAINTENANCE);
    if state != IN_MAINTENANCE {
        return Some(format!(
            "hosts.json ends the maintenance of {name}, because its entry has the adminState \
             {state}."
        ));
    }
    if entry.maintenance_ends_after(now_ms) {
        return None;
    }

    // HDFS ignores a maintenance whose end has passed, or is not given.
    entry.set_maintenance_end(now_ms.saturating_add(ASSUMED_MAINTENANCE_HOURS * MS_PER_HOUR));
    Some(format!(
        "{name} is in maintenance, and the NameNode does not say until when. hosts.json keeps it \
         so for {ASSUMED_MAINTENANCE_HOURS} hours. For the true end, give your dfs.hosts file as \
         --hosts-file."
    ))
}

/// Warns if the entry of a DataNode that is in service would put it back in maintenance.
pub(super) fn warn_of_renewed_maintenance(entry: &Entry, now_ms: u64) -> Option<String> {
    let state = entry.admin_state()?;
    if state != IN_MAINTENANCE || !entry.maintenance_ends_after(now_ms) {
        return None;
    }
    Some(format!(
        "{} is in service, but hosts.json puts it in maintenance. If that is over, give it the \
         adminState NORMAL there.",
        entry.host_name()
    ))
}
