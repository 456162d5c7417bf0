//! The output folder, and what it holds.

mod change;

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use rackscope::discovery::{Clocks, Labels, NamedHost, RttSamples, TwoTiers};
use rackscope::hadoop::Way;
use rackscope::history::History;
use rackscope::spread::Spread;
use rackscope::tables::{Capacity, NetLoad, SharedDisk};
use rackscope::topology::{Topology, Witnesses};
use rackscope_input::{InputError, Source};

pub(crate) use change::Change;

use crate::console;

pub(crate) const TOPOLOGY: &str = "topology.yaml";
pub(crate) const SCRIPT: &str = "topology.sh";
pub(crate) const TABLE: &str = "topology.data";
pub(crate) const RTT: &str = "rtt.csv";
pub(crate) const PC: &str = "pc.csv";
pub(crate) const NETLOAD: &str = "netload.csv";
pub(crate) const CONTENTION: &str = "contention.csv";
pub(crate) const CLOCKS: &str = "clocks.csv";
pub(crate) const HYPERVISORS: &str = "hypervisors.csv";
pub(crate) const LABELS: &str = "labels.csv";
pub(crate) const HISTORY: &str = "history.json";
pub(crate) const MOVES: &str = "moves.csv";
pub(crate) const REPORT: &str = "report.html";
pub(crate) const TWO_TIERS: &str = "two-tiers.csv";
pub(crate) const PLACEMENT: &str = "hadoop/plugin/placement.txt";
pub(crate) const NODE_GROUP_SCRIPT: &str = "hadoop/nodegroup/topology.sh";
pub(crate) const HOSTS_JSON: &str = "hadoop/upgrade-domain/hosts.json";

pub(crate) fn site_file(way: Way) -> String {
    format!("{}/hdfs-site.xml", way.folder())
}

#[derive(Debug, Clone, clap::Args)]
pub(crate) struct OutArgument {
    /// The output folder
    #[arg(
        long,
        value_name = "DIR",
        default_value = "topology-out",
        env = "RACKSCOPE_OUT"
    )]
    pub out: PathBuf,
}

#[derive(Debug, Clone, clap::Args)]
pub(crate) struct FromArgument {
    /// The output folder of a survey
    #[arg(
        long,
        value_name = "DIR",
        default_value = "topology-out",
        env = "RACKSCOPE_OUT"
    )]
    pub from: PathBuf,
}

pub(crate) struct Folder {
    path: PathBuf,
    /// Held by the one survey, infer or watch that may write measurements here.
    _claim: Option<File>,
}

/// What the folder holds, but for the large files.
#[derive(Default)]
pub(crate) struct Contents {
    pub topology: Option<Topology>,
    /// Those of the topology that is published, or about to be.
    pub witnesses: Witnesses,
    pub capacities: Vec<Capacity>,
    pub spreads: Vec<Spread>,
    pub loads: Vec<NetLoad>,
    pub history: History,
}

impl Folder {
    /// Creates the folder if need be, and keeps other collectors out of it.
    pub(crate) fn claim(path: &Path) -> Result<Self> {
        let claim = fs::create_dir_all(path).and_then(|()| {
            // Locking needs no write access, so the file may be another user's.
            File::open(path.join(".lock")).or_else(|_| File::create(path.join(".lock")))
        });
        let claim = claim.with_context(|| {
            format!(
                "cannot write in {}; choose another folder with --out",
                path.display()
            )
        })?;
        match claim.try_lock() {
            Err(TryLockError::WouldBlock) => {
                bail!(
                    "another survey or `rackscope watch` is using {}. Stop it, or choose another folder with --out",
                    path.display()
                )
            }
            locked => locked?,
        }
        Ok(Self {
            path: path.to_owned(),
            _claim: Some(claim),
        })
    }

    /// A folder that has a topology.
    pub(crate) fn open(path: &Path) -> Result<(Self, Topology, Contents)> {
        let folder = Self {
            path: path.to_owned(),
            _claim: None,
        };
        let mut contents = if path.is_dir() {
            folder.contents()?
        } else {
            Contents::default()
        };
        let remedy =
            "Run `rackscope survey` or `rackscope infer` first, or name their folder with --from";
        let topology = contents
            .topology
            .take()
            .ok_or_else(|| InputError::new(&folder.shown(TOPOLOGY), "it does not exist", remedy))?;
        Ok((folder, topology, contents))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn shown(&self, name: &str) -> String {
        self.path.join(name).display().to_string()
    }

    pub(crate) fn contents(&self) -> Result<Contents> {
        let _lock = self.lock()?;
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

    /// They only make pictures here, so a file that cannot be read is not fatal.
    pub(crate) fn samples(&self) -> Option<RttSamples> {
        self.read(RTT, RttSamples::read)
            .inspect_err(|error| {
                console::progress(format_args!("The report has no round trips: {error}"))
            })
            .ok()?
    }

    /// For a picture, or for a series to go on from. Neither needs a file that cannot be read.
    pub(crate) fn clocks_if_readable(&self) -> Option<Clocks> {
        let tell = |error: &InputError| {
            console::progress(format_args!(
                "The earlier clock readings are left out: {error}"
            ))
        };
        self.read(CLOCKS, Clocks::read).inspect_err(tell).ok()?
    }

    pub(crate) fn named_hosts(&self) -> Result<Vec<NamedHost>, InputError> {
        Ok(self.read(HYPERVISORS, NamedHost::read)?.unwrap_or_default())
    }

    pub(crate) fn shared_disks(&self) -> Result<Vec<SharedDisk>, InputError> {
        Ok(self.read(CONTENTION, SharedDisk::read)?.unwrap_or_default())
    }

    pub(crate) fn two_tiers(&self) -> Result<Option<TwoTiers>, InputError> {
        self.read(TWO_TIERS, TwoTiers::read)
    }

    /// Those of `files`, or if there are none, those that the last run used.
    pub(crate) fn labels(&self, files: &[PathBuf]) -> Result<Option<Labels>, InputError> {
        let mut labels = Labels::default();
        if files.is_empty() {
            return Ok(self
                .read(LABELS, |source| labels.read(source))?
                .map(|()| labels));
        }
        files
            .iter()
            .try_for_each(|file| labels.read(console::open(file)?))?;
        Ok(Some(labels))
    }

    /// `None` if there is no such file.
    pub(crate) fn read<T>(
        &self,
        name: &str,
        parse: impl FnOnce(Source<'static>) -> Result<T, InputError>,
    ) -> Result<Option<T>, InputError> {
        let path = self.path.join(name);
        path.exists()
            .then(|| parse(console::open(&path)?))
            .transpose()
    }
}
