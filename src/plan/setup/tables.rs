//! Copies the survey's tables into the DataNodes' records: read speeds, shared disks, network load
//! and downtime.
//!
//! A row names a VM, and holds for every DataNode on it. Of two rows for one VM, the later wins.

use rustc_hash::FxHashSet;
use typed_index_collections::TiVec;

use crate::hadoop;
use crate::names::NameIndex;
use crate::placement::loaded_from;
use crate::plan::findings::Note;
use crate::plan::ids::{DataNodeId, VmId};
use crate::plan::model::DataNodes;
use crate::plan::request::Request;

/// Also notes the rows of `pc.csv` and `netload.csv` that repeat a VM or match none.
pub(crate) fn add_tables(
    datanodes: &mut DataNodes,
    request: &Request<'_>,
    vms: &NameIndex,
    notes: &mut Vec<Note>,
) {
    let matcher = RowMatcher::new(datanodes, request, vms);

    add_read_speeds(datanodes, request, &matcher);
    let names = request.capacities.iter().map(|row| &row.node);
    matcher.note_odd_rows("pc.csv", names, notes);

    add_network_loads(datanodes, request, &matcher);
    let names = request.loads.iter().map(|row| &row.node);
    matcher.note_odd_rows("netload.csv", names, notes);

    for row in request.shared_disks {
        for &id in matcher.datanodes_named(&row.node) {
            datanodes[id].tested_disk = Some(row.disk.clone());
        }
    }
    for (name, downtime) in request.downtime {
        for &id in matcher.datanodes_named(name) {
            datanodes[id].downtime = *downtime;
        }
    }
}

/// `pc.csv` also gives the free space, which is used where the DataNode report has not.
fn add_read_speeds(datanodes: &mut DataNodes, request: &Request<'_>, matcher: &RowMatcher<'_>) {
    for row in request.capacities {
        for &id in matcher.datanodes_named(&row.node) {
            let datanode = &mut datanodes[id];
            datanode.read_mb_s = Some(row.read_mb_s);
            let space = &mut datanode.whole_space;
            if space.room_bytes.is_none() {
                space.set_size(row.capacity_bytes, row.free_bytes, request.max_fill_percent);
            }
        }
    }

    for spread in request.spreads {
        for &id in matcher.datanodes_named(&spread.node) {
            // A speed outside its spread was written in by the operator, and is taken as exact.
            let datanode = &mut datanodes[id];
            if datanode.read_mb_s.is_some_and(|mb_s| spread.covers(mb_s)) {
                datanode.read_spread = Some(Box::new(spread.clone()));
            }
        }
    }
}

fn add_network_loads(datanodes: &mut DataNodes, request: &Request<'_>, matcher: &RowMatcher<'_>) {
    let busy_packets_per_s = loaded_from(request.loads);
    for row in request.loads {
        for &id in matcher.datanodes_named(&row.node) {
            datanodes[id].has_busy_link = row.packets_per_s >= busy_packets_per_s;
        }
    }
}

/// Finds the DataNodes that a row of a table is about.
struct RowMatcher<'a> {
    /// Finds positions in the topology.
    vms: &'a NameIndex,
    report: &'a [hadoop::DataNode],
    /// Finds positions in `report`.
    report_index: NameIndex,
    datanodes_on: TiVec<VmId, Vec<DataNodeId>>,
}

impl<'a> RowMatcher<'a> {
    fn new(datanodes: &DataNodes, request: &Request<'a>, vms: &'a NameIndex) -> Self {
        let mut datanodes_on: TiVec<VmId, Vec<DataNodeId>> =
            vec![Vec::new(); request.topology.nodes.len()].into();
        for (id, datanode) in datanodes.iter_enumerated() {
            if let Some(vm) = datanode.vm {
                datanodes_on[vm].push(id);
            }
        }

        let report = request.datanodes;
        Self {
            vms,
            report,
            report_index: NameIndex::new(report.iter().map(hadoop::DataNode::spellings)),
            datanodes_on,
        }
    }

    fn vm_named(&self, name: &str) -> Option<VmId> {
        if let Some(vm) = self.vms.find(name) {
            return Some(vm.into());
        }
        // A table may use a name that only the report links to an address.
        let reported = &self.report[self.report_index.find(name)?];
        self.vms.find_any(reported.spellings()).map(VmId::from)
    }

    fn datanodes_named(&self, name: &str) -> &[DataNodeId] {
        match self.vm_named(name) {
            Some(vm) => &self.datanodes_on[vm],
            None => &[],
        }
    }

    /// Notes the rows that are for the same VM as an earlier row, and those that are for no VM.
    fn note_odd_rows<'n>(
        &self,
        table: &'static str,
        names: impl Iterator<Item = &'n String>,
        notes: &mut Vec<Note>,
    ) {
        let mut seen = FxHashSet::default();
        let mut repeated = Vec::new();
        let mut unmatched = Vec::new();
        for name in names {
            let Some(vm) = self.vm_named(name) else {
                unmatched.push(name.clone());
                continue;
            };
            let is_first_row = seen.insert(vm);
            if !is_first_row {
                repeated.push(name.clone());
            }
        }

        if !repeated.is_empty() {
            notes.push(Note::RepeatedRows {
                table,
                names: repeated,
            });
        }
        if !unmatched.is_empty() {
            notes.push(Note::UnmatchedRows {
                table,
                names: unmatched,
            });
        }
    }
}
