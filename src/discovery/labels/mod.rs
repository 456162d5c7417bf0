//! What the operator knows. Labels win over measurements, whole or in part.

mod combine;
mod entry;
mod formats;
mod hypervisor;
mod identity;
mod mates;
mod overrule;
mod scopes;

use std::collections::BTreeSet;

use rackscope_input::{InputError, Source};

pub use hypervisor::NamedHost;
pub(super) use hypervisor::add_named_hosts;
pub(super) use overrule::Given;
pub(super) use scopes::MixedScopes;

use crate::hadoop::DataNode;
use crate::names::{NameIndex, is_address, some_of};
use crate::tables::to_csv;
use crate::text::Text;
use crate::topology::Machine;
use combine::{Combined, agree, combine};
use entry::Entry;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Label {
    pub machine: Machine,
    pub zone: Option<String>,
    pub rack: Option<String>,
    pub host: Option<String>,
    /// Set where `host` is an id that holds only within a project or the like.
    host_scope: Option<String>,
}

impl Label {
    pub(super) fn has_rack_or_host(&self) -> bool {
        self.rack.is_some() || self.host.is_some()
    }

    /// Fills this label's gaps from another of the same VM. Returns whether they agree on the rest.
    fn absorb(&mut self, other: &Self) -> bool {
        if self.host.is_none() {
            self.host_scope.clone_from(&other.host_scope);
        }

        let same_zone = agree(&mut self.zone, &other.zone);
        let same_rack = agree(&mut self.rack, &other.rack);
        let same_host = agree(&mut self.host, &other.host);
        same_zone && same_rack && same_host
    }

    /// `node`, `rack`, `host`, `zone` and `aliases`.
    fn cells(&self) -> [String; 5] {
        let others = self.machine.spellings().skip(1);
        let others: Vec<&str> = others.filter(|name| !name.contains(' ')).collect();
        let [rack, host, zone] =
            [&self.rack, &self.host, &self.zone].map(|name| name.clone().unwrap_or_default());
        [
            self.machine.name.clone(),
            rack,
            host,
            zone,
            others.join(" "),
        ]
    }
}

/// The labels of one or more files.
#[derive(Debug, Default)]
pub struct Labels {
    files: Vec<String>,
    entries: Vec<Entry>,
    combined: Combined,
}

impl Labels {
    /// Adds a table, a rack table or an inventory, in any form that `docs/inventories.md` lists.
    pub fn read(&mut self, source: Source<'_>) -> Result<(), InputError> {
        let text = Text::read(source)?;
        let found = formats::entries(&text)?;
        self.add(&text.name, found)
    }

    /// Learns which names and addresses belong together, and nothing of their places.
    pub fn learn_names(&mut self, file: &str, datanodes: &[DataNode]) -> Result<(), InputError> {
        let mut found = formats::of_datanodes(datanodes);
        for entry in &mut found {
            entry.zone = None;
            entry.rack = None;
            entry.advice = None;
        }
        self.add(file, found)
    }

    fn add(&mut self, file: &str, found: Vec<Entry>) -> Result<(), InputError> {
        let mut files = self.files.clone();
        let mut entries = self.entries.clone();
        for mut entry in found {
            entry.file = files.len();
            entries.push(entry);
        }
        files.push(file.to_owned());

        let combined = combine(entries.clone(), &files)?;
        *self = Self {
            files,
            entries,
            combined,
        };
        Ok(())
    }

    /// The labels as a table that [`Labels::read`] reads back.
    pub fn to_csv(&self) -> String {
        let labels = &self.combined.labels;
        let with_hosts = labels.iter().filter(|label| label.host.is_some());
        let scopes: BTreeSet<&Option<String>> = with_hosts.map(|label| &label.host_scope).collect();
        if scopes.len() < 2 {
            let header = ["node", "rack", "host", "zone", "aliases"];
            return to_csv(header, labels.iter().map(Label::cells));
        }

        let with_scope = |label: &Label| {
            let [node, rack, host, zone, aliases] = label.cells();
            let scope = label.host_scope.clone().unwrap_or_default();
            [node, rack, host, zone, aliases, scope]
        };
        let header = ["node", "rack", "host", "zone", "aliases", "host_scope"];
        to_csv(header, labels.iter().map(with_scope))
    }

    pub(super) fn machines(&self) -> Vec<Machine> {
        let labels = self.combined.labels.iter();
        labels.map(|label| label.machine.clone()).collect()
    }

    /// Each machine's label. Machines learn the other names that their labels give them.
    pub(super) fn attach(
        &self,
        machines: &mut [Machine],
        notes: &mut Vec<String>,
    ) -> Vec<Option<Label>> {
        notes.extend(self.combined.notes.iter().cloned());

        let index = NameIndex::new(machines.iter().map(Machine::spellings));
        let mut attached: Vec<Option<Label>> = vec![None; machines.len()];
        let mut unmatched = Vec::new();
        let mut disputed = Vec::new();
        for label in &self.combined.labels {
            let Some(machine) = index.find_any(label.machine.spellings()) else {
                unmatched.push(&label.machine.name);
                continue;
            };
            // One file may go by names, and another by addresses.
            if !attached[machine]
                .get_or_insert_with(|| label.clone())
                .absorb(label)
            {
                disputed.push(&label.machine.name);
            }
            for spelling in label.machine.spellings() {
                machines[machine].also_called(spelling);
            }
        }

        if !unmatched.is_empty() {
            notes.push(format!(
                "These labels match no VM and were not used: {}.",
                some_of(unmatched)
            ));
        }
        if !disputed.is_empty() {
            notes.push(format!(
                "These labels contradict an earlier one that has another name of the same VM, and the earlier was \
                 followed: {}. Correct one of them.",
                some_of(disputed)
            ));
        }
        notes.extend(possible_twins(machines));
        attached
    }
}

/// A rack table lists each VM by name and again by address, and does not say which belong together.
fn possible_twins(machines: &[Machine]) -> Option<String> {
    let count = |by_address: bool| {
        let is_only_so = |machine: &&Machine| {
            machine
                .spellings()
                .all(|name| is_address(name) == by_address)
        };
        machines.iter().filter(is_only_so).count()
    };
    let by_name = count(false);
    let by_address = count(true);
    (by_name > 0 && by_address > 0).then(|| {
        format!(
            "Known only by name: {by_name}. Known only by address: {by_address}. Those may be the same VMs, counted \
             twice. Give `infer` the output of `hdfs dfsadmin -report` as --dfs-report, which links the two; `plan` \
             and `export` link them too when they have it."
        )
    })
}
