//! Chooses the names of hosts, racks and zones. Hadoop caches a node's place, so a group keeps its
//! name for as long as it mostly keeps its members.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::discovery::ids::{ByGroup, ByVm, GroupId, VmId, vms_by_group};
use crate::discovery::last_known::earlier_nodes;
use crate::discovery::places::{Level, LevelKind};
use crate::topology::{Machine, Node, Topology};

/// Names groups in keeping with the previous topology.
pub(super) struct GroupNamer<'a> {
    previous: &'a Topology,
    /// Each VM's node in the previous topology, if it had one.
    earlier: ByVm<Option<&'a Node>>,
}

/// The names that the groups of one level have so far. Apart from labels, none is given twice.
struct Names {
    of_group: ByGroup<Option<String>>,
    taken: BTreeSet<String>,
}

impl<'a> GroupNamer<'a> {
    pub(super) fn new(placed: &ByVm<Machine>, previous: &'a Topology) -> Self {
        Self {
            previous,
            earlier: earlier_nodes(placed, previous),
        }
    }

    /// The name of each VM's group. That is the first of these that the group can have: its label,
    /// the name that most of its members had, the one `suggested` for its first VM, or a new one.
    pub(super) fn name(
        &self,
        kind: LevelKind,
        level: &Level,
        suggested: &ByVm<Option<String>>,
    ) -> ByVm<String> {
        let groups = vms_by_group(&level.group_of);
        let mut names = Names::from_labels(&groups, level);

        self.offer_earlier_names(&mut names, kind, &groups);
        for (group, vms) in groups.iter_enumerated() {
            if let Some(Some(suggestion)) = suggested.get(vms[0]) {
                names.offer(group, suggestion);
            }
        }
        let names = self.complete_with_new_names(names, kind);

        level
            .group_of
            .iter()
            .map(|&group| names[group].clone())
            .collect()
    }

    /// Offers each group the names that its members had. A name goes first to the group with the
    /// most VMs that had it, and on a tie to the smaller group, which has taken in fewer others.
    fn offer_earlier_names(&self, names: &mut Names, kind: LevelKind, groups: &ByGroup<Vec<VmId>>) {
        let mut holders: BTreeMap<(GroupId, &String), usize> = BTreeMap::new();
        for (group, vms) in groups.iter_enumerated() {
            let nodes = vms.iter().filter_map(|&vm| self.earlier[vm]);
            for name in nodes.filter_map(|node| kind.name_in(node)) {
                *holders.entry((group, name)).or_default() += 1;
            }
        }

        let mut offers: Vec<_> = holders.into_iter().collect();
        offers.sort_by_key(|&((group, _), count)| (Reverse(count), groups[group].len()));
        for ((group, name), _) in offers {
            names.offer(group, name);
        }
    }

    /// Calls the groups that still have no name `host1`, `host2` and so on. Names of the previous
    /// topology are skipped, since they stood for other groups.
    fn complete_with_new_names(&self, names: Names, kind: LevelKind) -> ByGroup<String> {
        let earlier_names = self
            .previous
            .nodes
            .iter()
            .filter_map(|node| kind.name_in(node));
        let retired: BTreeSet<&String> = earlier_names.collect();
        let mut new_names = (1..)
            .map(|number| format!("{kind}{number}"))
            .filter(|name| !names.taken.contains(name) && !retired.contains(name));

        names
            .of_group
            .into_iter()
            .map(|name| name.or_else(|| new_names.next()).unwrap_or_default())
            .collect()
    }
}

impl Names {
    /// Gives each group the label of its first VM that has one.
    fn from_labels(groups: &ByGroup<Vec<VmId>>, level: &Level) -> Self {
        let of_group: ByGroup<Option<String>> = groups
            .iter()
            .map(|vms| vms.iter().find_map(|&vm| level.label[vm].clone()))
            .collect();
        let taken = of_group.iter().flatten().cloned().collect();
        Self { of_group, taken }
    }

    /// Gives the group this name, unless it has one or the name is taken.
    fn offer(&mut self, group: GroupId, name: &str) {
        if self.of_group[group].is_none() && !self.taken.contains(name) {
            self.taken.insert(name.to_owned());
            self.of_group[group] = Some(name.to_owned());
        }
    }
}
