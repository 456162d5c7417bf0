//! What is known of each VM's place.

use std::net::IpAddr;

use rackscope::hadoop::{Depth, Locations};
use rackscope::names::split_port;
use rackscope::topology::{Machine, Topology, Verdict, Witnesses};

use super::words::Words;

/// Rack and host are spelled as in `topology.sh`, and the zone in the same alphabet.
pub(super) struct Place<'a> {
    pub machine: &'a Machine,
    pub zone: Option<String>,
    pub rack: Option<String>,
    pub host: Option<String>,
}

impl Place<'_> {
    pub(super) fn levels(&self) -> [(&'static str, Option<&str>); 3] {
        [
            ("zone", self.zone.as_deref()),
            ("rack", self.rack.as_deref()),
            ("host", self.host.as_deref()),
        ]
    }

    /// Those of its names that DNS could hold, in lower case.
    pub(super) fn host_names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for spelling in self.machine.spellings() {
            let name = split_port(spelling)
                .0
                .trim_end_matches('.')
                .to_ascii_lowercase();
            let is_name = name.starts_with(|c: char| c.is_ascii_alphanumeric())
                && name.chars().all(is_plain)
                && name.parse::<IpAddr>().is_err();
            if is_name && !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }

    pub(super) fn addresses(&self) -> Vec<String> {
        let parsed = self
            .machine
            .spellings()
            .filter_map(|spelling| split_port(spelling).0.parse().ok());
        parsed.map(|address: IpAddr| address.to_string()).collect()
    }
}

pub(super) fn is_plain(c: char) -> bool {
    c.is_ascii_alphanumeric() || "._-".contains(c)
}

/// In the order of the topology's nodes.
pub(super) fn places<'a>(topology: &'a Topology, witnesses: &Witnesses) -> Vec<Place<'a>> {
    let locations = Locations::new(topology);
    let zones = topology
        .nodes
        .iter()
        .filter_map(|node| node.zone.as_deref());
    let zones = Words::new(zones, |zone| zone.replace(|c| !is_plain(c), "_"));

    let mut places = Vec::new();
    for node in &topology.nodes {
        let path = locations.path(node, Depth::Rack);
        let knows_rack = topology.verdict.racks != Verdict::Undetermined;
        let knows_host = !witnesses.of_host(&node.host).is_empty();
        places.push(Place {
            machine: &node.machine,
            zone: node.zone.as_deref().map(|zone| zones.of(zone).to_owned()),
            rack: knows_rack.then(|| path.trim_start_matches('/').to_owned()),
            host: knows_host.then(|| locations.host(node).to_owned()),
        });
    }
    places
}
