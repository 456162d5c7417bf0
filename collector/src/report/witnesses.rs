//! Says which evidence showed the racks and the hosts. In the code a kind of evidence is called a
//! *witness*: round trips, clocks, disks or labels.

use rackscope::topology::{Topology, Witness, Witnesses};

/// How one kind of evidence is put to the operator.
struct Wording {
    witness: Witness,
    name: &'static str,
    /// What it takes for a sign that VMs belong together.
    goes_by: &'static str,
}

/// In the order in which they are shown.
const WORDINGS: [Wording; 4] = [
    Wording {
        witness: Witness::Rtt,
        name: "round trips",
        goes_by: "VMs that reach each other quickest",
    },
    Wording {
        witness: Witness::Clock,
        name: "clocks",
        goes_by: "VMs whose clocks run at one rate and drift together",
    },
    Wording {
        witness: Witness::Disk,
        name: "disks",
        goes_by: "VMs that slow each other's reads",
    },
    Wording {
        witness: Witness::Labels,
        name: "labels",
        goes_by: "What you or the hypervisor said",
    },
];

/// Fills a cell for evidence that showed nothing.
const NOTHING: &str = "–";

/// One row of the report's table of evidence.
pub(super) struct Row {
    pub name: &'static str,
    pub goes_by: &'static str,
    /// Whether it showed the racks.
    pub racks: &'static str,
    /// How many of the hosts it showed.
    pub hosts: String,
}

/// A row for every kind of evidence, also for one that showed nothing.
pub(super) fn rows(topology: &Topology, witnesses: &Witnesses) -> Vec<Row> {
    let all_hosts = topology.hosts().count();

    let mut rows = Vec::new();
    for wording in &WORDINGS {
        let shows_racks = witnesses.racks.contains(&wording.witness);
        let hosts = match count_hosts_shown(topology, witnesses, wording.witness) {
            0 => NOTHING.to_owned(),
            shown => format!("{shown} of {all_hosts}"),
        };
        rows.push(Row {
            name: wording.name,
            goes_by: wording.goes_by,
            racks: if shows_racks { "shown" } else { NOTHING },
            hosts,
        });
    }
    rows
}

/// Each kind of evidence, and how many of the hosts it shows.
pub(crate) fn hosts_shown(topology: &Topology, witnesses: &Witnesses) -> Vec<(Witness, usize)> {
    WORDINGS
        .iter()
        .map(|wording| wording.witness)
        .map(|witness| (witness, count_hosts_shown(topology, witnesses, witness)))
        .collect()
}

fn count_hosts_shown(topology: &Topology, witnesses: &Witnesses, witness: Witness) -> usize {
    topology
        .hosts()
        .filter(|vms| witnesses.of_host(&vms[0].host).contains(&witness))
        .count()
}

/// The words beside a host in the tree. A host that only round trips show is "unconfirmed".
pub(super) fn beside_host(witnesses: &[Witness]) -> String {
    match witnesses {
        [Witness::Rtt] => "unconfirmed".to_owned(),
        _ => names(witnesses).join(", "),
    }
}

/// The verdict on the hosts, and how many of them only round trips show.
pub(crate) fn hosts_verdict(topology: &Topology, witnesses: &Witnesses) -> String {
    let verdict = topology.verdict.hosts;
    let hosts = topology.hosts().count();
    match witnesses.unconfirmed_hosts(topology) {
        0 => verdict.to_string(),
        all if all == hosts => format!("{verdict}, unconfirmed"),
        some => format!("{verdict}, {some} of {hosts} unconfirmed"),
    }
}

/// Sentences such as "Hosts are shown by round trips and clocks." `None` if nothing showed either
/// the racks or the hosts.
pub(crate) fn shown_by(witnesses: &Witnesses) -> Option<String> {
    let mut sentences = Vec::new();
    for (level, evidence) in [("Racks", &witnesses.racks), ("Hosts", &witnesses.hosts)] {
        if !evidence.is_empty() {
            sentences.push(format!(
                "{level} are shown by {}.",
                names(evidence).join(" and ")
            ));
        }
    }

    if sentences.is_empty() {
        return None;
    }
    Some(sentences.join(" "))
}

fn names(witnesses: &[Witness]) -> Vec<&'static str> {
    WORDINGS
        .iter()
        .filter(|wording| witnesses.contains(&wording.witness))
        .map(|wording| wording.name)
        .collect()
}
