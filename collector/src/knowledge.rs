//! The evidence that shapes a topology besides round trips: labels, the hosts that hypervisors name,
//! shared disks and clock readings. It is kept in the output folder, so that a survey that measures
//! only some of it knows no less than the one before.

use anyhow::Result;
use rackscope::discovery::{
    self, Clocks, Evidence, Inference, Labels, NamedHost, RttSamples, TwoTiers,
};
use rackscope::tables::SharedDisk;
use rackscope::topology::Topology;

use crate::config::Config;
use crate::console;
use crate::fleet::Fleet;
use crate::folder::{self, Change, Folder};

/// It starts as what the folder holds, and a survey replaces each part that it measures.
pub(crate) struct Knowledge {
    labels: Option<Labels>,
    two_tiers: Option<TwoTiers>,
    /// The hosts that hypervisors name to their guests.
    pub named_hosts: Vec<NamedHost>,
    /// What `survey --contention` found.
    pub shared_disks: Vec<SharedDisk>,
    /// Whether `shared_disks` is from an earlier survey, so that VMs may have moved since.
    pub disks_are_old: bool,
    /// `None` if no clock was ever read, or the caller has not filled them in.
    pub clocks: Option<Clocks>,
    /// Whether `clocks` is from an earlier survey, so that VMs may have moved since.
    pub clocks_are_old: bool,
}

impl Knowledge {
    /// Reads what the folder remembers. Labels and `two_tiers` in the configuration win over it.
    /// The clocks are left to the caller, since `watch` has newer ones in memory.
    pub(crate) fn read(folder: &Folder, config: &Config) -> Result<Self> {
        Ok(Self {
            labels: folder.labels(&config.labels)?,
            two_tiers: config.two_tiers.or(folder.two_tiers()?),
            named_hosts: folder.named_hosts()?,
            shared_disks: folder.shared_disks()?,
            disks_are_old: true,
            clocks: None,
            clocks_are_old: true,
        })
    }

    /// A note, if the labels that were given for this run lack any of those that the folder kept.
    pub(crate) fn note_on_dropped_labels(
        &self,
        folder: &Folder,
        config: &Config,
    ) -> Option<String> {
        if config.labels.is_empty() {
            return None;
        }

        let kept = std::fs::read_to_string(folder.path().join(folder::LABELS)).ok()?;
        let given = self.labels.as_ref()?.to_csv();
        let is_given_again = |kept_row: &str| given.lines().any(|row| row == kept_row);
        if kept.lines().all(is_given_again) {
            return None;
        }
        Some(
            "These labels replace those of the last survey, some of which they do not repeat. To keep both sets, give both files as --labels."
                .to_owned(),
        )
    }

    /// Infers the topology of the fleet's VMs from this and the round trips, and dates it now.
    /// Racks and hosts keep the names that they have in `previous`.
    pub(crate) fn infer(
        &self,
        fleet: &Fleet,
        samples: Option<&RttSamples>,
        previous: Option<&Topology>,
    ) -> Inference {
        let mut evidence = Evidence::default();
        evidence.machines = fleet.machines();
        evidence.samples = samples;
        evidence.previous = previous;
        evidence.labels = self.labels.as_ref();
        evidence.named_hosts = &self.named_hosts;
        evidence.two_tiers = self.two_tiers;
        evidence.shared_disks = &self.shared_disks;
        evidence.shared_disks_are_old = self.disks_are_old;
        evidence.clocks = self.clocks.as_ref();
        evidence.clocks_are_old = self.clocks_are_old;

        let mut inference = discovery::infer(&evidence);
        inference.topology.surveyed_at = Some(console::timestamp(console::unix_time()));
        if self.clocks_are_old
            && let Some(clocks) = &self.clocks
            && let Some(note) = note_on_old_clocks(clocks, console::unix_time())
        {
            inference.topology.notes.push(note);
        }
        inference
    }

    /// Writes the labels, the shared disks, the clocks and the named hosts, for later surveys.
    pub(crate) fn put(&self, change: &Change<'_>) -> Result<()> {
        if let Some(labels) = &self.labels {
            change.put(folder::LABELS, &labels.to_csv())?;
        }
        if !self.shared_disks.is_empty() {
            change.put(folder::CONTENTION, &SharedDisk::to_csv(&self.shared_disks))?;
        }
        self.put_clocks_and_named_hosts(change)
    }

    /// Writes the two files that the `infer` command looks for beside a survey's round trips.
    pub(crate) fn put_clocks_and_named_hosts(&self, change: &Change<'_>) -> Result<()> {
        if let Some(mut clocks) = self.clocks.clone() {
            if !clocks.is_current(console::unix_time()) {
                // A long series can prove VMs to be on different hosts, which an old one must not.
                clocks.shorten();
            }
            change.write(folder::CLOCKS, |file| clocks.write_csv(file))?;
        }
        put_named_hosts(change, &self.named_hosts)
    }
}

/// A note, if the clocks were read long before `unix_time`.
pub(crate) fn note_on_old_clocks(clocks: &Clocks, unix_time: u64) -> Option<String> {
    let last_read = clocks.last_read()?;
    if clocks.is_current(unix_time) || last_read >= unix_time {
        return None;
    }
    Some(format!(
        "The clocks were read at {}, and VMs may have moved since. To read them again, run `rackscope survey`.",
        console::timestamp(last_read)
    ))
}

/// Writes `hypervisors.csv`. Most hypervisors name no host, so most folders never get the file. One
/// that has it gets an empty table, so as not to keep names that are no longer given.
pub(crate) fn put_named_hosts(change: &Change<'_>, rows: &[NamedHost]) -> Result<()> {
    if rows.is_empty() && !change.folder.has(folder::HYPERVISORS) {
        return Ok(());
    }
    change.put(folder::HYPERVISORS, &NamedHost::to_csv(rows))
}
