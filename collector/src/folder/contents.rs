//! Reads what earlier runs left in the output folder.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use rackscope::discovery::{Clocks, Labels, NamedHost, RttSamples, TwoTiers};
use rackscope::history::History;
use rackscope::spread::Spread;
use rackscope::tables::{Capacity, NetLoad, SharedDisk};
use rackscope::topology::{Topology, Witnesses};
use rackscope_input::InputError;

use super::commit;
use super::handle::Folder;
use super::names::{
    CLOCKS, CONTENTION, HISTORY, HYPERVISORS, LABELS, NETLOAD, PC, RTT, TOPOLOGY, TWO_TIERS,
};
use crate::console::{self, progress};

/// The small files that nearly every command needs. A file that does not exist reads as empty.
#[derive(Default)]
pub(crate) struct Contents {
    /// `None` before the first survey, and after [`Folder::open`], which hands it out separately.
    pub topology: Option<Topology>,
    /// The evidence for the topology that is published, or is about to be.
    pub witnesses: Witnesses,
    /// Each VM's disk read speed, from `pc.csv`.
    pub capacities: Vec<Capacity>,
    /// How far each of those speeds varies, from the same file.
    pub spreads: Vec<Spread>,
    /// Each VM's latest network load.
    pub loads: Vec<NetLoad>,
    /// Each VM's earlier speeds, loads and downtime.
    pub history: History,
}

/// A folder that has a topology, and what was read from it.
pub(crate) struct Surveyed {
    pub folder: Folder,
    pub topology: Topology,
    /// All but the topology.
    pub contents: Contents,
}

impl Folder {
    /// Opens a folder that must have a topology, without claiming it.
    pub(crate) fn open(path: &Path) -> Result<Surveyed> {
        let folder = Self::unclaimed(path);
        let mut contents = if path.is_dir() {
            folder.contents()?
        } else {
            Contents::default()
        };

        let Some(topology) = contents.topology.take() else {
            bail!(InputError::new(
                &folder.shown(TOPOLOGY),
                "it does not exist",
                "Run `rackscope survey` or `rackscope infer` first, or name their folder with --from",
            ));
        };
        Ok(Surveyed {
            folder,
            topology,
            contents,
        })
    }

    /// Reads the small files under the folder's lock, so that they are all of one moment.
    pub(crate) fn contents(&self) -> Result<Contents> {
        let _lock = commit::lock(self.path())?;
        let (topology, witnesses) = self.read(TOPOLOGY, Topology::read_with_witnesses)?.unzip();
        Ok(Contents {
            topology,
            witnesses: witnesses.unwrap_or_default(),
            capacities: self.read(PC, Capacity::read)?.unwrap_or_default(),
            spreads: self.read(PC, Spread::read)?.unwrap_or_default(),
            loads: self.read(NETLOAD, NetLoad::read)?.unwrap_or_default(),
            history: self.read(HISTORY, History::read)?.unwrap_or_default(),
        })
    }

    /// The stored round trips, for a caller that can do without them, such as the report's pictures.
    /// A file that cannot be read is mentioned and passed over.
    pub(crate) fn samples(&self) -> Option<RttSamples> {
        match self.read(RTT, RttSamples::read) {
            Ok(samples) => samples,
            Err(error) => {
                progress(format_args!(
                    "The saved round trips cannot be read, so the report leaves them out: {error}"
                ));
                None
            }
        }
    }

    /// The stored clock readings, for a picture or for a series to go on from. Neither needs them, so
    /// a file that cannot be read is mentioned and passed over.
    pub(crate) fn clocks_if_readable(&self) -> Option<Clocks> {
        match self.read(CLOCKS, Clocks::read) {
            Ok(clocks) => clocks,
            Err(error) => {
                progress(format_args!(
                    "The saved clock readings cannot be read, so they are left out: {error}"
                ));
                None
            }
        }
    }

    /// The hosts that hypervisors named at the last survey, if any did.
    pub(crate) fn named_hosts(&self) -> Result<Vec<NamedHost>, InputError> {
        Ok(self.read(HYPERVISORS, NamedHost::read)?.unwrap_or_default())
    }

    /// What the last `survey --contention` found, if there was one.
    pub(crate) fn shared_disks(&self) -> Result<Vec<SharedDisk>, InputError> {
        Ok(self.read(CONTENTION, SharedDisk::read)?.unwrap_or_default())
    }

    /// What was last given as `--two-tiers`, if it ever was.
    pub(crate) fn two_tiers(&self) -> Result<Option<TwoTiers>, InputError> {
        self.read(TWO_TIERS, TwoTiers::read)
    }

    /// The labels of `files`, or if none is given, those that the last run used.
    pub(crate) fn labels(&self, files: &[PathBuf]) -> Result<Option<Labels>, InputError> {
        if files.is_empty() {
            return self.read(LABELS, |source| {
                let mut remembered = Labels::default();
                remembered.read(source)?;
                Ok(remembered)
            });
        }

        let mut given = Labels::default();
        for file in files {
            given.read(console::open(file)?)?;
        }
        Ok(Some(given))
    }
}
