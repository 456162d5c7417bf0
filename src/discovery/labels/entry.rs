//! An entry is what one file of labels says of one VM. Every format is read into entries, which
//! are then put together into one label for each VM.

use crate::hadoop::is_unknown_rack;
use crate::topology::{Machine, place_name};

/// An id that can be compared only with others of the same scope, such as one cloud or one project.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::discovery) struct ScopedId {
    pub scope: String,
    pub value: String,
}

impl ScopedId {
    /// `None` if there is no value.
    pub(super) fn of(scope: &str, value: Option<String>) -> Option<Self> {
        Some(Self {
            scope: scope.to_owned(),
            value: value?,
        })
    }
}

/// An AWS partition or an Azure fault domain. It serves as the rack where nothing finer is known.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Partition {
    /// Includes the zone and the group, within which the clouds number their partitions.
    pub name: String,
    /// The Azure scale set, if it is of one. A set that spreads its VMs as widely as it can reports
    /// one fault domain for all, which then says nothing.
    pub scale_set: Option<String>,
}

/// What to tell the operator if a kind of file gives none of its VMs a rack or a host.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Advice {
    /// Whether the advice is given even if the VMs have racks, as long as they have no hosts.
    pub needs_host: bool,
    /// A sentence without its subject, which is the file's name, and without its full stop.
    pub text: &'static str,
}

/// What one file says of one VM. A field is `None` where the file says nothing.
#[derive(Debug, Clone, Default)]
pub(super) struct Entry {
    /// The VM's names and addresses.
    pub machine: Machine,
    /// The file's position among those that were read. A format's reader leaves it at 0.
    pub file: usize,
    /// The line for errors to name, in formats that have one for each entry.
    pub line: Option<usize>,
    /// The provider's own id of the VM.
    pub id: Option<ScopedId>,
    /// Whether the file has one entry for each VM. A rack table has one for each name and address.
    pub is_whole_vm: bool,
    /// A stopped VM's address may have passed to another.
    pub is_stopped: bool,
    pub region: Option<String>,
    pub zone: Option<String>,
    pub rack: Option<String>,
    pub partition: Option<Partition>,
    /// The name of the physical host.
    pub host: Option<String>,
    /// Whether the host's name is unique only within its rack or zone. A table that has those beside
    /// its hosts may have a host1 in each, while an inventory's names are unique.
    pub host_is_per_rack: bool,
    /// Stands in for the host's name. One host has another id in each scope.
    pub host_id: Option<ScopedId>,
    pub advice: Option<Advice>,
}

impl Entry {
    /// An entry for one name or address, whose VM may have further entries in the same file.
    pub(super) fn named(name: &str) -> Self {
        Self {
            machine: Machine::named(name),
            ..Self::default()
        }
    }

    /// The only entry that its file has for a VM.
    pub(super) fn whole_vm(name: &str) -> Self {
        Self {
            is_whole_vm: true,
            ..Self::named(name)
        }
    }

    /// Like [`Entry::whole_vm`], for a VM that goes by the first of several names. `None` if it has none.
    pub(super) fn of_vm(names: impl IntoIterator<Item = String>) -> Option<Self> {
        let mut names = names.into_iter();
        let mut entry = Self::whole_vm(&names.next()?);
        entry.add_names(names);
        Some(entry)
    }

    /// Gives the VM further names or addresses.
    pub(super) fn add_names(&mut self, names: impl IntoIterator<Item = String>) {
        for name in names {
            self.machine.also_called(&name);
        }
    }

    /// Takes leading slashes off whatever may name a rack, since `topology.yaml` is read without
    /// them. A place that has only slashes and spaces for a name is dropped.
    pub(super) fn tidy_places(&mut self) {
        for name in [&mut self.region, &mut self.zone, &mut self.rack]
            .into_iter()
            .flatten()
        {
            *name = place_name(name).to_owned();
        }

        let is_blank = |name: &mut String| name.chars().all(|c| c == '/' || c.is_whitespace());
        for place in [
            &mut self.region,
            &mut self.zone,
            &mut self.rack,
            &mut self.host,
        ] {
            place.take_if(is_blank);
        }
    }

    /// All its names and places.
    pub(super) fn texts(&self) -> impl Iterator<Item = &str> {
        let places = [&self.region, &self.zone, &self.rack, &self.host];
        let places = places.into_iter().flatten().map(String::as_str);
        let partition = self
            .partition
            .iter()
            .map(|partition| partition.name.as_str());
        let host_id = self
            .host_id
            .iter()
            .flat_map(|id| [id.scope.as_str(), id.value.as_str()]);

        self.machine
            .spellings()
            .chain(places)
            .chain(partition)
            .chain(host_id)
    }

    /// Sets the rack and the zone from one of Hadoop's locations. To Hadoop the whole path is the
    /// rack, so `/dc1/rack1` is rack `dc1-rack1` in zone `dc1`. A default rack sets nothing.
    pub(super) fn locate(&mut self, path: &str) {
        if is_unknown_rack(path) {
            return;
        }

        let levels: Vec<&str> = path.split('/').filter(|level| !level.is_empty()).collect();
        self.rack = Some(levels.join("-"));
        if let [above_rack @ .., _] = levels.as_slice()
            && !above_rack.is_empty()
        {
            self.zone = Some(above_rack.join("-"));
        }
    }
}
