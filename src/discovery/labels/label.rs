//! The place that the operator gives one VM, and the table in which such labels are stored.

use std::collections::BTreeSet;

use crate::tables;
use crate::topology::Machine;

/// One VM's place according to the operator. A level is `None` if no file gives it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Label {
    /// The VM, with every name and address that the files have for it.
    pub machine: Machine,
    /// The name of its availability zone or data centre.
    pub zone: Option<String>,
    /// The name of its rack, or of a cloud's partition or fault domain that serves as one.
    pub rack: Option<String>,
    /// The name of its physical host, or an id that stands in for the name.
    pub host: Option<String>,
    /// Where `host` is an id that holds only within a project or the like, that project.
    pub(super) host_scope: Option<String>,
}

impl Label {
    /// Fills this label's gaps from another of the same VM. Returns whether they agree on the rest.
    pub(super) fn absorb(&mut self, other: &Self) -> bool {
        if self.host.is_none() {
            self.host_scope.clone_from(&other.host_scope);
        }

        let same_zone = fill_or_agree(&mut self.zone, other.zone.as_ref());
        let same_rack = fill_or_agree(&mut self.rack, other.rack.as_ref());
        let same_host = fill_or_agree(&mut self.host, other.host.as_ref());
        same_zone && same_rack && same_host
    }

    /// The cells under `node`, `rack`, `host`, `zone` and `aliases`.
    fn cells(&self) -> [String; 5] {
        // Spaces separate the aliases, so a name that has one cannot be stored.
        let aliases = self.machine.spellings().skip(1);
        let aliases: Vec<&str> = aliases.filter(|name| !name.contains(' ')).collect();
        [
            self.machine.name.clone(),
            self.rack.clone().unwrap_or_default(),
            self.host.clone().unwrap_or_default(),
            self.zone.clone().unwrap_or_default(),
            aliases.join(" "),
        ]
    }

    /// The same cells, and the one under `host_scope`.
    fn cells_with_scope(&self) -> [String; 6] {
        let [node, rack, host, zone, aliases] = self.cells();
        let scope = self.host_scope.clone().unwrap_or_default();
        [node, rack, host, zone, aliases, scope]
    }
}

/// The text of `labels.csv`. It has a column for the hosts' scopes only if those differ.
pub(super) fn to_csv(labels: &[Label]) -> String {
    if have_several_scopes(labels) {
        let header = ["node", "rack", "host", "zone", "aliases", "host_scope"];
        tables::to_csv(header, labels.iter().map(Label::cells_with_scope))
    } else {
        let header = ["node", "rack", "host", "zone", "aliases"];
        tables::to_csv(header, labels.iter().map(Label::cells))
    }
}

/// Whether the hosts of these labels cannot all be compared. Real names count as one scope.
pub(super) fn have_several_scopes<'a>(labels: impl IntoIterator<Item = &'a Label>) -> bool {
    let with_hosts = labels.into_iter().filter(|label| label.host.is_some());
    let scopes: BTreeSet<&Option<String>> = with_hosts.map(|label| &label.host_scope).collect();
    scopes.len() > 1
}

/// Takes the other value if `own` has none. Returns false only if both have one and they differ.
pub(super) fn fill_or_agree<T: Clone + PartialEq>(own: &mut Option<T>, other: Option<&T>) -> bool {
    match other {
        Some(other) => own.get_or_insert_with(|| other.clone()) == other,
        None => true,
    }
}
