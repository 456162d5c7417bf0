//! Looks for each problem that a NameNode can have with its DataNodes, racks and placement policy.
//!
//! A location is a DataNode's path in the NameNode's tree, such as `/rack1`, and its depth is the
//! number of its parts.

use std::collections::{BTreeMap, BTreeSet};

use super::problem::{Misplaced, Problem, Severity};
use crate::hadoop::datanodes::{DataNode, DataNodeState};
use crate::hadoop::racks::is_unknown_rack;
use crate::hadoop::script::{Depth, Locations};
use crate::hadoop::settings::{SCRIPT_KEY, STRIPED_POLICY_KEY, TABLE_KEY, Way, striped_policy};
use crate::numbered::number_groups;
use crate::topology::{Node, Topology};

/// Hadoop's default for `dfs.replication`.
const DEFAULT_REPLICATION: usize = 3;

/// A DataNode that is neither dead nor leaving.
struct Live<'a> {
    datanode: &'a DataNode,
    /// `None` if it was not surveyed.
    node: Option<&'a Node>,
}

/// A live DataNode that both the NameNode and the survey have a place for.
struct Located<'a> {
    address: &'a str,
    /// Its location in the NameNode's tree.
    believed: &'a str,
    node: &'a Node,
}

/// What is known about one NameNode. Each check of it returns its problem, or `None` if all is well.
pub(super) struct Checks<'a> {
    topology: &'a Topology,
    locations: Locations<'a>,
    settings: &'a BTreeMap<String, String>,
    /// How the NameNode is made aware of hosts, if it is.
    method: Option<Way>,
    live: Vec<Live<'a>>,
    /// The positions of the topology's nodes that the NameNode lists, in whatever state.
    registered: BTreeSet<usize>,
}

impl<'a> Checks<'a> {
    pub(super) fn new(
        topology: &'a Topology,
        datanodes: &'a [DataNode],
        settings: &'a BTreeMap<String, String>,
    ) -> Self {
        let index = topology.index();
        let mut live = Vec::new();
        let mut registered = BTreeSet::new();
        for datanode in datanodes {
            let position = index.find_any(datanode.spellings());
            if let Some(position) = position {
                registered.insert(position);
            }
            if datanode.state < DataNodeState::Dead {
                let node = position.map(|position| &topology.nodes[position]);
                live.push(Live { datanode, node });
            }
        }

        Self {
            topology,
            locations: Locations::new(topology),
            settings,
            method: Way::selected_by(|key| settings.get(key).map(String::as_str)),
            live,
            registered,
        }
    }

    /// Runs every check, in the order in which the operator sees the results.
    pub(super) fn run(&self) -> Vec<Problem<'a>> {
        let located = self.located();
        let results = [
            self.datanodes_without_agent(),
            self.unregistered_nodes(),
            self.mixed_depths(&located),
            self.wrong_locations(&located),
            self.not_host_aware(),
            self.incomplete_settings(),
            self.too_few_hosts(),
            self.old_upgrade_domains(),
            self.unsafe_erasure_coding(),
        ];
        results.into_iter().flatten().collect()
    }

    fn datanodes_without_agent(&self) -> Option<Problem<'a>> {
        let unsurveyed = self.live.iter().filter(|live| live.node.is_none());
        let addresses: Vec<&str> = unsurveyed.map(Live::address).collect();
        (!addresses.is_empty()).then_some(Problem::DataNodesWithoutAgent { addresses })
    }

    fn unregistered_nodes(&self) -> Option<Problem<'a>> {
        let mut names = Vec::new();
        for (position, node) in self.topology.nodes.iter().enumerate() {
            if !self.registered.contains(&position) {
                names.push(node.machine.name.as_str());
            }
        }
        (!names.is_empty()).then_some(Problem::Unregistered { names })
    }

    /// Hadoop needs all locations to have one depth, and with node groups that must be more than 1.
    fn mixed_depths(&self, located: &[Located<'a>]) -> Option<Problem<'a>> {
        if located.is_empty() {
            return None;
        }

        let depths: BTreeSet<usize> = self
            .live
            .iter()
            .filter_map(|live| live.datanode.location.as_deref())
            .map(|location| location.matches('/').count())
            .collect();
        let lacks_groups = self.uses_node_groups() && depths.contains(&1);
        (depths.len() > 1 || lacks_groups).then_some(Problem::MixedDepths)
    }

    /// Compares the NameNode's locations with the surveyed ones. It reports only the most basic
    /// problem, since that explains the rest.
    fn wrong_locations(&self, located: &[Located<'a>]) -> Option<Problem<'a>> {
        if located.is_empty() {
            return Some(Problem::NoRackView);
        }
        if !self.uses_node_groups() && self.is_given_hosts(located) {
            return Some(Problem::HostScriptWithoutNodeGroups);
        }

        let depth = if self.uses_node_groups() {
            Depth::Host
        } else {
            Depth::Rack
        };
        // Other names for the same groups do no harm.
        let severity = if has_surveyed_groups(located, depth) {
            Severity::Warning
        } else {
            Severity::Error
        };

        let has_mapping = self.is_set(SCRIPT_KEY) || self.is_set(TABLE_KEY);
        if !has_mapping && located.iter().all(|own| is_unknown_rack(own.believed)) {
            return Some(Problem::NoScript { severity });
        }

        let misplaced = self.misplaced(located, depth);
        (!misplaced.is_empty()).then_some(Problem::OldTopology {
            severity,
            misplaced,
        })
    }

    /// Whether the NameNode's locations stand for hosts and not for racks. That shows in the name
    /// of its script, in a path that only that script prints, or in how its DataNodes are grouped.
    fn is_given_hosts(&self, located: &[Located<'a>]) -> bool {
        let has_host_script = self.setting(SCRIPT_KEY).ends_with("nodegroup/topology.sh");
        let has_host_path = located
            .iter()
            .any(|own| own.believed == self.locations.path(own.node, Depth::Host));
        let groups_by_host =
            has_surveyed_groups(located, Depth::Host) && !has_surveyed_groups(located, Depth::Rack);

        has_host_script || has_host_path || groups_by_host
    }

    fn misplaced(&self, located: &[Located<'a>], depth: Depth) -> Vec<Misplaced<'a>> {
        let mut misplaced = Vec::new();
        for own in located {
            let surveyed = self.locations.path(own.node, depth);
            if own.believed != surveyed {
                misplaced.push(Misplaced {
                    address: own.address,
                    believed: own.believed,
                    surveyed,
                });
            }
        }
        misplaced
    }

    fn not_host_aware(&self) -> Option<Problem<'a>> {
        (self.method.is_none() && self.has_shared_hosts()).then_some(Problem::NotHostAware)
    }

    fn incomplete_settings(&self) -> Option<Problem<'a>> {
        let method = self.method?;

        let mut keys = Vec::new();
        for (key, wanted) in method.settings("") {
            // The policy for erasure-coded files has a check of its own.
            if key != STRIPED_POLICY_KEY && !self.is_set_as(key, &wanted) {
                keys.push(key);
            }
        }
        (!keys.is_empty()).then_some(Problem::IncompleteSettings { method, keys })
    }

    /// Hadoop's own policies leave a block short of replicas rather than put two on one host.
    fn too_few_hosts(&self) -> Option<Problem<'a>> {
        if self.method? == Way::Plugin {
            return None;
        }

        let replication = self.setting("dfs.replication").parse();
        let replication = replication.unwrap_or(DEFAULT_REPLICATION);
        let hosts = self.topology.hosts().count();
        (hosts < replication).then_some(Problem::TooFewHosts { replication, hosts })
    }

    fn old_upgrade_domains(&self) -> Option<Problem<'a>> {
        if self.method? != Way::UpgradeDomains {
            return None;
        }

        let mut addresses = Vec::new();
        for live in &self.live {
            if let Some(node) = live.node
                && live.datanode.upgrade_domain.as_deref() != Some(self.locations.host(node))
            {
                addresses.push(live.address());
            }
        }
        (!addresses.is_empty()).then_some(Problem::OldUpgradeDomains { addresses })
    }

    fn unsafe_erasure_coding(&self) -> Option<Problem<'a>> {
        if self.setting(STRIPED_POLICY_KEY) == striped_policy() {
            return None;
        }

        let has_several_racks = self.topology.racks().count() > 1;
        match self.method? {
            Way::NodeGroups if has_several_racks => Some(Problem::ErasureCodingWithNodeGroups),
            Way::Plugin if self.has_shared_hosts() => Some(Problem::ErasureCodingNotHostAware),
            _ => None,
        }
    }

    fn located(&self) -> Vec<Located<'a>> {
        self.live.iter().filter_map(Live::located).collect()
    }

    fn uses_node_groups(&self) -> bool {
        self.method == Some(Way::NodeGroups)
    }

    fn has_shared_hosts(&self) -> bool {
        self.topology.hosts().count() < self.topology.nodes.len()
    }

    /// Empty if it is not set.
    fn setting(&self, key: &str) -> &'a str {
        self.settings.get(key).map_or("", |value| value.trim())
    }

    fn is_set(&self, key: &str) -> bool {
        !self.setting(key).is_empty()
    }

    /// Whether a setting has the wanted value, or one that is as good.
    fn is_set_as(&self, key: &str, wanted: &str) -> bool {
        if !self.is_set(key) {
            // A table does the script's job.
            return key == SCRIPT_KEY && self.is_set(TABLE_KEY);
        }

        // Paths are the operator's to choose; they only have to be set.
        let is_path = wanted.starts_with('/');
        is_path || self.setting(key) == wanted
    }
}

impl<'a> Live<'a> {
    fn address(&self) -> &'a str {
        &self.datanode.address
    }

    fn located(&self) -> Option<Located<'a>> {
        Some(Located {
            address: self.address(),
            believed: self.datanode.location.as_deref()?,
            node: self.node?,
        })
    }
}

/// Whether the NameNode groups its DataNodes just as the surveyed racks, or hosts, do, whatever it
/// calls the groups.
fn has_surveyed_groups(located: &[Located<'_>], depth: Depth) -> bool {
    let believed = located.iter().map(|own| own.believed);
    let surveyed = located.iter().map(|own| match depth {
        Depth::Rack => &own.node.rack,
        Depth::Host => &own.node.host,
    });
    number_groups(believed) == number_groups(surveyed)
}
