//! Writes the output folder's topology, its tables of measurements, and the files for Hadoop that
//! follow from them. All of it is only staged here: it takes effect when the caller commits the change.

use anyhow::Result;
use rackscope::hadoop::{Depth, HostsFile, Locations, Way};
use rackscope::placement::Cluster;
use rackscope::spread::Spread;
use rackscope::tables::NetLoad;
use rackscope::topology::Topology;

use crate::admissions::Admissions;
use crate::folder::{self, Change, Contents};
use crate::{console, exports, loads};

/// Writes `topology.yaml`, and the files for Hadoop and other tools. Returns notes on `hosts.json`.
///
/// `contents` must still hold the earlier topology, but already the witnesses of the new one.
pub(crate) fn topology(
    change: &Change<'_>,
    topology: &Topology,
    contents: &Contents,
    admissions: &Admissions<'_>,
) -> Result<Vec<String>> {
    if let Some(previous) = &contents.topology
        && previous.nodes != topology.nodes
    {
        keep_previous(change, previous)?;
    }

    let yaml = topology.to_yaml_with(&contents.witnesses);
    change.put(folder::TOPOLOGY, &yaml)?;
    exports::put(change, topology, &contents.witnesses, None)?;
    hadoop_files(change, topology, contents, admissions)
}

/// Keeps the topology that is being replaced. Its text is copied if possible, with any edits by hand.
fn keep_previous(change: &Change<'_>, previous: &Topology) -> Result<()> {
    let path = change.folder.path().join(folder::TOPOLOGY);
    let text = std::fs::read_to_string(path).unwrap_or_else(|_| previous.to_yaml());
    change.put(folder::PREVIOUS_TOPOLOGY, &text)
}

/// Writes the rack script and table, and the files for each method of telling Hadoop about hosts:
/// node groups, upgrade domains and our placement policy. Returns notes on `hosts.json`.
pub(crate) fn hadoop_files(
    change: &Change<'_>,
    topology: &Topology,
    contents: &Contents,
    admissions: &Admissions<'_>,
) -> Result<Vec<String>> {
    let locations = Locations::new(topology);
    change.put(folder::SCRIPT, &locations.script(Depth::Rack))?;
    change.put(folder::TABLE, &locations.table())?;
    change.put(folder::NODE_GROUP_SCRIPT, &locations.script(Depth::Host))?;

    let absolute_folder = change.folder.path().canonicalize()?;
    for method in Way::ALL {
        let settings = method.site_xml(&absolute_folder.to_string_lossy());
        change.put(&folder::site_file(method), &settings)?;
    }

    let notes = hosts_json(change, topology, admissions)?;
    placement(change, topology, contents)?;
    Ok(notes)
}

/// Writes `hosts.json`, which gives each DataNode its upgrade domain. HDFS shuts out any DataNode
/// that it omits, so it merges the operator's file, our earlier one and the topology. Returns notes.
fn hosts_json(
    change: &Change<'_>,
    topology: &Topology,
    admissions: &Admissions<'_>,
) -> Result<Vec<String>> {
    let mut hosts = match admissions.operators_file {
        Some(path) => HostsFile::read(console::open(path)?)?,
        None => HostsFile::default(),
    };
    let earlier = change.folder.read(folder::HOSTS_JSON, HostsFile::read)?;
    let datanodes = &admissions.datanodes;

    let mut notes = hosts.carry_over(earlier.unwrap_or_default(), topology, datanodes);
    hosts.merge(topology, datanodes);
    let maintenance_notes = hosts.keep_maintenance(topology, datanodes, console::unix_time());
    notes.extend(maintenance_notes);

    change.put(folder::HOSTS_JSON, &hosts.to_json())?;
    Ok(notes)
}

/// Writes `placement.txt`. It is the one file for Hadoop that changes with the measurements too.
pub(crate) fn placement(
    change: &Change<'_>,
    topology: &Topology,
    contents: &Contents,
) -> Result<()> {
    change.put(folder::PLACEMENT, &placement_table(topology, contents))
}

/// The text of `placement.txt`, which our placement policy and the mover read: each VM's rack and
/// host, and a weight that follows its disk read speed and its lasting network load.
pub(crate) fn placement_table(topology: &Topology, contents: &Contents) -> String {
    let cluster = Cluster::surveyed(topology, &contents.capacities, &loads::lasting(contents));
    Locations::new(topology).placement_table(&cluster.weights())
}

/// Writes the read speeds, the network loads and their history. A table without rows is not written.
pub(crate) fn measurements(change: &Change<'_>, contents: &Contents) -> Result<()> {
    if !contents.capacities.is_empty() {
        let table = Spread::to_csv(&contents.capacities, &contents.spreads);
        change.put(folder::PC, &table)?;
    }
    if !contents.loads.is_empty() {
        change.put(folder::NETLOAD, &NetLoad::to_csv(&contents.loads))?;
    }
    change.put(folder::HISTORY, &contents.history.to_json())
}
