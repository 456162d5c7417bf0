//! What must hold for any bytes at all that a user gives as a file. `fuzz/run.sh` searches for bytes
//! that break it.
//!
//! Each function reads its input as one kind of file. The reader must either refuse it with an error
//! that names the file, or accept it. What it accepts goes on through discovery or the planner, whose
//! results are checked too. Each function says whether the input was accepted, and panics on a fault.

mod discovering;
mod planning;
mod reading;

use rackscope::discovery::{Clocks, Labels, NamedHost, RttSamples};
use rackscope::hadoop::{BlockMap, HostsFile, Move, read_datanodes};
use rackscope::history::History;
use rackscope::plan::{Balance, Request};
use rackscope::spread::Spread;
use rackscope::tables::{Capacity, NetLoad, SharedDisk, read_workers};
use rackscope::topology::Topology;

use planning::{EIGHT_NODES, check_plan, sample_blocks};
use reading::accepted;

/// The output of `hdfs fsck -files -blocks -locations`.
pub fn fsck(bytes: &[u8]) -> bool {
    let Some(blocks) = accepted(bytes, |source| BlockMap::read_fsck(source, "/")) else {
        return false;
    };

    let mut request = Request::new(&EIGHT_NODES.topology, Balance::Count);
    // Half of the inputs go without a report, so that both ways to learn of DataNodes are tried.
    if bytes.len().is_multiple_of(2) {
        request.datanodes = &EIGHT_NODES.datanodes;
    }
    check_plan(blocks, &request);
    true
}

/// The output of `hdfs dfsadmin -report`, or the NameNode's JMX page.
pub fn reports(bytes: &[u8]) -> bool {
    let Some(datanodes) = accepted(bytes, read_datanodes) else {
        return false;
    };

    for balance in [Balance::Space, Balance::Reliability] {
        let mut request = Request::new(&EIGHT_NODES.topology, balance);
        request.datanodes = &datanodes;
        check_plan(sample_blocks(), &request);
    }
    true
}

/// Rack tables, and the inventories of clouds and hypervisors.
pub fn labels(bytes: &[u8]) -> bool {
    let mut labels = Labels::default();
    if accepted(bytes, |source| labels.read(source)).is_none() {
        return false;
    }

    discovering::check_labels(&labels);
    true
}

/// Round trips, clock samples, the files of the output folder, and lists of workers.
pub fn tables(bytes: &[u8]) -> bool {
    let verdicts = [
        measurements(bytes),
        planner_tables(bytes),
        topology_file(bytes),
        accepted(bytes, NamedHost::read).is_some(),
        accepted(bytes, Move::read).is_some(),
        accepted(bytes, History::read).is_some(),
        hosts_file(bytes),
        accepted(bytes, read_workers).is_some(),
    ];
    verdicts.contains(&true)
}

fn measurements(bytes: &[u8]) -> bool {
    let samples = accepted(bytes, RttSamples::read);
    if let Some(samples) = &samples {
        discovering::check_round_trips(samples);
    }

    let clocks = accepted(bytes, Clocks::read);
    if let Some(clocks) = &clocks {
        discovering::check_clocks(clocks);
    }

    let pings = accepted(bytes, discovering::read_pings);
    samples.is_some() || clocks.is_some() || pings.is_some()
}

/// `pc.csv`, `netload.csv` and `contention.csv`. One table can have the columns of all three.
fn planner_tables(bytes: &[u8]) -> bool {
    let capacities = accepted(bytes, Capacity::read).unwrap_or_default();
    let loads = accepted(bytes, NetLoad::read).unwrap_or_default();
    let shared_disks = accepted(bytes, SharedDisk::read).unwrap_or_default();
    let spreads = accepted(bytes, Spread::read).unwrap_or_default();
    if capacities.is_empty() && loads.is_empty() && shared_disks.is_empty() && spreads.is_empty() {
        return false;
    }

    let mut request = Request::new(&EIGHT_NODES.topology, Balance::Lean);
    request.datanodes = &EIGHT_NODES.datanodes;
    request.capacities = &capacities;
    request.spreads = &spreads;
    request.loads = &loads;
    request.shared_disks = &shared_disks;
    check_plan(sample_blocks(), &request);
    true
}

fn topology_file(bytes: &[u8]) -> bool {
    let Some(topology) = accepted(bytes, Topology::read) else {
        return false;
    };

    discovering::check_topology(&topology);
    check_plan(sample_blocks(), &Request::new(&topology, Balance::Count));
    true
}

fn hosts_file(bytes: &[u8]) -> bool {
    let Some(mut file) = accepted(bytes, HostsFile::read) else {
        return false;
    };

    file.merge(&EIGHT_NODES.topology, &[]);
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(path: &str) -> Vec<u8> {
        std::fs::read(format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    }

    /// A target that refused everything would find nothing, however long it ran.
    #[test]
    fn each_target_accepts_its_own_kind_of_file_and_no_picture() {
        assert!(fsck(&file("tests/hdfs-2.7.3/1-healthy/fsck-racks.txt")));
        assert!(reports(&file("tests/faults/eight-nodes/report.txt")));
        assert!(labels(&file("tests/faults/labels/proxmox.json")));
        for name in ["rtt.csv", "clocks.csv", "pc.csv", "topology.yaml"] {
            let table = file(&format!("topology-out/example/{name}"));
            assert!(tables(&table), "{name}");
        }

        let picture = file("docs/report.png");
        for target in [fsck, reports, labels, tables] {
            assert!(!target(&picture));
        }
    }
}
