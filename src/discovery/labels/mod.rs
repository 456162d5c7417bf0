//! Labels: the hosts, racks and zones that the operator gives. They may cover only some VMs or one
//! level, and they win over measurements.
//!
//! `formats` reads each file into entries, `combine` makes one [`Label`] for each VM of those, and
//! `attach` matches the labels to the cluster's VMs. During inference `witness` says which VMs they
//! put on one host, `contradictions` compares them with the measurements, and `overrule` makes the
//! answer follow them.

mod attach;
mod cloud_places;
mod combine;
mod contradictions;
mod entry;
mod formats;
mod host_names;
mod hypervisor;
mod identity;
mod label;
mod majority;
mod nesting;
mod overrule;
mod scopes;
mod whole_hosts;
mod witness;

use rackscope_input::{InputError, Source, require_decoded};

pub(super) use contradictions::contradictions;
pub use hypervisor::NamedHost;
pub(super) use hypervisor::add_named_hosts;
pub use label::Label;
pub(super) use overrule::overrule;
pub(super) use scopes::MixedScopes;
pub(super) use witness::PlaceLabels;

use super::finding::Finding;
use super::wording;
use crate::hadoop::DataNode;
use crate::text::Text;
use crate::topology::Machine;
use combine::{Combined, combine};
use entry::Entry;

/// The labels of one or more files. Start from the default, and [`read`](Labels::read) each file.
#[derive(Debug, Default)]
pub struct Labels {
    /// The names of the files, in the order in which they were read.
    files: Vec<String>,
    /// What each file says of each VM. A later file can link these, so they are kept as they came.
    entries: Vec<Entry>,
    combined: Combined,
}

impl Labels {
    /// Adds a table, a rack table or an inventory, in any form that `docs/inventories.md` lists.
    /// After an error the labels are as they were.
    pub fn read(&mut self, source: Source<'_>) -> Result<(), InputError> {
        let text = Text::read(source)?;
        let entries = formats::entries(&text)?;
        self.add(&text.name, entries)
    }

    /// Learns which names and addresses belong together, and nothing of their places. `file` names
    /// the source of the DataNodes in messages.
    pub fn learn_names(&mut self, file: &str, datanodes: &[DataNode]) -> Result<(), InputError> {
        let mut entries = formats::of_datanodes(datanodes);
        for entry in &mut entries {
            entry.zone = None;
            entry.rack = None;
            entry.advice = None;
        }
        self.add(file, entries)
    }

    /// The labels as a table that [`Labels::read`] reads back.
    pub fn to_csv(&self) -> String {
        label::to_csv(&self.combined.labels)
    }

    /// The VMs that the labels name.
    pub(super) fn machines(&self) -> Vec<Machine> {
        let labels = self.combined.labels.iter();
        labels.map(|label| label.machine.clone()).collect()
    }

    /// Finds each machine's label, and reports every flaw in the labels. The machines learn the
    /// other names that their labels give them.
    pub(super) fn attach(
        &self,
        machines: &mut [Machine],
        findings: &mut Vec<Finding>,
    ) -> Vec<Option<Label>> {
        let of_files = self.combined.findings.iter().cloned();
        findings.extend(of_files.map(Finding::LabelInput));
        attach::attach(&self.combined.labels, machines, findings)
    }

    /// Combines one more file's entries with the rest. It works on copies, so that a conflict
    /// changes nothing.
    fn add(&mut self, file: &str, new_entries: Vec<Entry>) -> Result<(), InputError> {
        refuse_undecoded(file, &new_entries)?;

        let mut files = self.files.clone();
        let mut entries = self.entries.clone();
        for mut entry in new_entries {
            entry.file = files.len();
            entry.tidy_places();
            entries.push(entry);
        }
        files.push(file.to_owned());

        let combined = combine(entries.clone(), &files)
            .map_err(|conflict| wording::label_conflict(&conflict))?;
        *self = Self {
            files,
            entries,
            combined,
        };
        Ok(())
    }
}

/// A name that lost characters would match no VM, and `topology.yaml` could not be read back with it.
fn refuse_undecoded(file: &str, entries: &[Entry]) -> Result<(), InputError> {
    for entry in entries {
        for text in entry.texts() {
            require_decoded(file, entry.line, text)?;
        }
    }
    Ok(())
}
