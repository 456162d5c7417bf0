//! Reads the measurements that `infer` is given.
//!
//! A survey writes `rtt.csv`, `clocks.csv` and `hypervisors.csv` together. If the operator names one
//! of the first two, the others are looked for beside it.

use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, bail};
use rackscope::discovery::{Clocks, Labels, NamedHost, RttSamples};

use crate::console::{self, Misuse};
use crate::folder::{self, Folder};
use crate::knowledge;

/// Each part is absent if the operator has only the others, or only labels.
pub(super) struct Measurements {
    /// Where the round trips were read from.
    rtt_path: Option<PathBuf>,
    /// The round trips.
    pub samples: Option<RttSamples>,
    /// The readings of the VMs' clocks.
    pub clocks: Option<Clocks>,
    /// The hosts that hypervisors named to their guests.
    pub named_hosts: Vec<NamedHost>,
}

impl Measurements {
    /// Reads the files of `--rtt` and `--clocks`, and those of the same survey beside them.
    pub(super) fn read(rtt: Option<&Path>, clocks: Option<&Path>) -> Result<Self> {
        let rtt_path = match rtt {
            Some(path) => Some(path.to_owned()),
            None => beside(clocks, folder::CLOCKS, folder::RTT),
        };
        let samples = rtt_path.as_deref().map(read_samples).transpose()?;

        let clocks_of_survey = beside(rtt_path.as_deref(), folder::RTT, folder::CLOCKS);
        let clocks = match clocks.or(clocks_of_survey.as_deref()) {
            Some(path) => Some(Clocks::read(console::open(path)?)?),
            None => None,
        };

        let named_hosts = match beside(rtt_path.as_deref(), folder::RTT, folder::HYPERVISORS) {
            Some(path) => NamedHost::read(console::open(&path)?)?,
            None => Vec::new(),
        };

        Ok(Self {
            rtt_path,
            samples,
            clocks,
            named_hosts,
        })
    }

    /// Whether the round trips are this folder's own `rtt.csv`.
    pub(super) fn are_from(&self, folder: &Folder) -> Result<bool> {
        let own_file = folder.path().canonicalize()?.join(folder::RTT);
        let Some(path) = &self.rtt_path else {
            return Ok(false);
        };
        Ok(path.canonicalize().is_ok_and(|given| given == own_file))
    }

    /// Makes one VM of the names and addresses in the round trips that belong together. A file that
    /// is not a survey's may call a VM by its name as a source, and by its address as a target.
    pub(super) fn join_names(&mut self, labels: Option<&Labels>) -> Result<()> {
        if let Some(path) = &self.rtt_path
            && let Some(samples) = self.samples.take()
        {
            self.samples = Some(samples.join_names(&path.display().to_string(), labels)?);
        }
        Ok(())
    }

    /// A note, if the clocks were read long before the round trips, going by the date of their file.
    pub(super) fn note_on_old_clocks(&self) -> Option<String> {
        let file = self.rtt_path.as_ref()?.metadata().ok()?;
        let since_1970 = file.modified().ok()?.duration_since(UNIX_EPOCH).ok()?;
        knowledge::note_on_old_clocks(self.clocks.as_ref()?, since_1970.as_secs())
    }
}

/// The file called `wanted` in the folder of `given`, if it exists. It is looked for only if `given`
/// is called `surveys_name`, since nothing else suggests that one survey wrote both.
fn beside(given: Option<&Path>, surveys_name: &str, wanted: &str) -> Option<PathBuf> {
    let given = given?;
    let neighbour = given.with_file_name(wanted);
    (given.ends_with(surveys_name) && neighbour.exists()).then_some(neighbour)
}

/// Reads round trips from one file, or from a folder that has a file of pings for each VM.
fn read_samples(path: &Path) -> Result<RttSamples> {
    if !path.is_dir() {
        return Ok(RttSamples::read(console::open(path)?)?);
    }

    let name = path.display().to_string();
    if path.join(folder::RTT).exists() {
        bail!(Misuse(format!(
            "{name} is the folder of a survey. Give its {} as --rtt",
            folder::RTT
        )));
    }

    let files = visible_files(path)?;
    let sources = files.iter().map(|file| console::open(file));
    Ok(RttSamples::read_pings(&name, sources)?)
}

/// The files directly in a folder, sorted, without the hidden ones.
fn visible_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder
        .read_dir()
        .with_context(|| format!("cannot list {}", folder.display()))?;

    let mut files = Vec::new();
    for entry in entries {
        let entry = entry?;
        let is_hidden = entry.file_name().to_string_lossy().starts_with('.');
        if !is_hidden && !entry.path().is_dir() {
            files.push(entry.path());
        }
    }
    files.sort();
    Ok(files)
}
