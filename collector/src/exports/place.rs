//! Each VM's *place*: its zone, rack and physical host, as far as they are known. All the exports
//! are made from these.

use std::net::IpAddr;

use rackscope::hadoop::{Depth, Locations};
use rackscope::names::split_port;
use rackscope::topology::{Machine, Topology, Verdict, Witnesses};

use super::spelling::{Spellings, is_plain, to_plain};

/// Where one VM is. A level that no evidence showed is `None`. The rack and the host are spelled as
/// in `topology.sh`, but without the first slash, and the zone in the same alphabet.
pub(super) struct Place<'a> {
    pub machine: &'a Machine,
    pub zone: Option<String>,
    pub rack: Option<String>,
    pub host: Option<String>,
}

/// One level of a place.
pub(super) struct Level<'a> {
    /// `zone`, `rack` or `host`.
    pub key: &'static str,
    /// `None` if it is not known.
    pub value: Option<&'a str>,
}

impl<'a> Level<'a> {
    fn new(key: &'static str, value: Option<&'a str>) -> Self {
        Self { key, value }
    }
}

impl Place<'_> {
    /// The widest comes first.
    pub(super) fn levels(&self) -> [Level<'_>; 3] {
        [
            Level::new("zone", self.zone.as_deref()),
            Level::new("rack", self.rack.as_deref()),
            Level::new("host", self.host.as_deref()),
        ]
    }

    /// The rack as Hadoop's managers write it, such as `/rack1`.
    pub(super) fn rack_path(&self) -> Option<String> {
        self.rack.as_ref().map(|rack| format!("/{rack}"))
    }

    /// Those of the VM's names that DNS could hold, in lower case and each once.
    pub(super) fn dns_names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for spelling in self.machine.spellings() {
            let name = without_port(spelling)
                .trim_end_matches('.')
                .to_ascii_lowercase();
            if is_dns_name(&name) && !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }

    /// The VM's IP addresses, in their standard form.
    pub(super) fn addresses(&self) -> Vec<String> {
        self.machine
            .spellings()
            .filter_map(|spelling| without_port(spelling).parse::<IpAddr>().ok())
            .map(|address| address.to_string())
            .collect()
    }
}

pub(super) fn without_port(spelling: &str) -> &str {
    let (host, _port) = split_port(spelling);
    host
}

fn is_dns_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(is_plain)
        && name.parse::<IpAddr>().is_err()
}

/// The place of each of the topology's nodes, in their order.
///
/// A topology gives every VM a rack and a host, even where it had to guess. Guesses are dropped
/// here: the racks if they are undetermined, and any host that `witnesses` has no evidence for.
pub(super) fn places<'a>(topology: &'a Topology, witnesses: &Witnesses) -> Vec<Place<'a>> {
    let locations = Locations::new(topology);
    let zone_names = topology
        .nodes
        .iter()
        .filter_map(|node| node.zone.as_deref());
    let zones = Spellings::new(zone_names, to_plain);
    let knows_racks = topology.verdict.racks != Verdict::Undetermined;

    let mut places = Vec::new();
    for node in &topology.nodes {
        let rack_path = locations.path(node, Depth::Rack);
        let knows_host = !witnesses.of_host(&node.host).is_empty();
        places.push(Place {
            machine: &node.machine,
            zone: node.zone.as_deref().map(|zone| zones.of(zone).to_owned()),
            rack: knows_racks.then(|| rack_path.trim_start_matches('/').to_owned()),
            host: knows_host.then(|| locations.host(node).to_owned()),
        });
    }
    places
}
