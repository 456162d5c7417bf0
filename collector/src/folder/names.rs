//! The names of the files in the output folder. `docs/files.md` gives their formats.

use rackscope::hadoop::Way;

/// The racks, hosts and VMs, and the evidence for them.
pub(crate) const TOPOLOGY: &str = "topology.yaml";
/// The topology as it was before its last change.
pub(crate) const PREVIOUS_TOPOLOGY: &str = "topology.previous.yaml";
/// The script that tells Hadoop each VM's rack.
pub(crate) const SCRIPT: &str = "topology.sh";
/// The same as a table, for Hadoop's TableMapping.
pub(crate) const TABLE: &str = "topology.data";
/// The round trips between VMs.
pub(crate) const RTT: &str = "rtt.csv";
/// Each VM's disk read speed.
pub(crate) const PC: &str = "pc.csv";
/// Each VM's latest network load.
pub(crate) const NETLOAD: &str = "netload.csv";
/// Which VMs share a disk.
pub(crate) const CONTENTION: &str = "contention.csv";
/// The readings of the VMs' clocks.
pub(crate) const CLOCKS: &str = "clocks.csv";
/// The hosts that hypervisors name to their guests.
pub(crate) const HYPERVISORS: &str = "hypervisors.csv";
/// What was last given as `--labels`.
pub(crate) const LABELS: &str = "labels.csv";
/// Each VM's earlier read speeds, loads and downtime.
pub(crate) const HISTORY: &str = "history.json";
/// The steps of the latest plan, for `apply`.
pub(crate) const MOVES: &str = "moves.csv";
/// The page for the operator to read.
pub(crate) const REPORT: &str = "report.html";
/// What was last given as `--two-tiers`.
pub(crate) const TWO_TIERS: &str = "two-tiers.csv";
/// Each VM's rack, host and weight, for our placement policy.
pub(crate) const PLACEMENT: &str = "hadoop/plugin/placement.txt";
/// The script that tells Hadoop each VM's rack and host, for node groups.
pub(crate) const NODE_GROUP_SCRIPT: &str = "hadoop/nodegroup/topology.sh";
/// HDFS's include list, with each DataNode's host as its upgrade domain.
pub(crate) const HOSTS_JSON: &str = "hadoop/upgrade-domain/hosts.json";

/// The file with the Hadoop settings that turn on one method of telling Hadoop about hosts.
pub(crate) fn site_file(method: Way) -> String {
    format!("{}/hdfs-site.xml", method.folder())
}
