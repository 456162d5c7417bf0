//! All that `watch` keeps in memory between the turns of its loop. The methods that work on it are
//! in the files of the jobs.

use std::collections::BTreeSet;
use std::time::Instant;

use anyhow::Result;
use rackscope::plan::Summary;
use rackscope::topology::Agreement;
use rackscope_wire::CollectorKeys;

use super::activity::{Presence, RealWork};
use super::clock_series::Series;
use super::log::Warnings;
use super::schedule::Schedule;
use crate::config::Config;
use crate::fleet::{Fleet, Snapshot};
use crate::folder::{Contents, Folder};

/// The state of a running `watch`.
pub(super) struct Watcher {
    /// The agents, and the configuration that is in use.
    pub fleet: Fleet,
    /// The keys with which the agents are called.
    pub keys: CollectorKeys,
    /// The output folder, which stays claimed.
    pub folder: Folder,
    /// The folder's contents, as last read or written.
    pub contents: Contents,
    pub schedule: Schedule,
    pub warnings: Warnings,

    /// Changes of topology that wait for further surveys to agree on them.
    pub agreement: Agreement,
    /// The clock readings.
    pub series: Series,
    /// `None` until there is a plan for the topology that is published.
    pub plan: Option<Summary>,
    /// Whether the latest run of the `on_change` command failed.
    pub is_hook_failing: bool,

    /// What the next poll compares with. `None` at the start, and after a change of configuration.
    pub last_poll: Option<Poll>,
    /// Since when no VM has done other work. `None` if one is working, or that is not known.
    pub idle_since: Option<Instant>,
    /// The names of the agents that did not answer the last poll.
    pub down: BTreeSet<String>,
    pub real_work: RealWork,
    pub presence: Presence,

    /// For the metrics: the groups in which the latest survey contradicts the labels.
    pub contradictions: usize,
    /// For the metrics: how often a changed topology was published since the start.
    pub topology_changes: u64,
    /// For the metrics: the benchmarks that other work has interrupted since the start.
    pub discarded_benchmarks: u64,
}

/// The agents' counters of disk, network and processor use at one moment.
pub(super) struct Poll {
    pub at: Instant,
    pub counters: Snapshot,
}

impl Poll {
    /// Asks every agent that is up.
    pub(super) async fn take(fleet: &Fleet) -> Self {
        let at = Instant::now();
        let counters = fleet.snapshot(None).await;
        Self { at, counters }
    }
}

impl Watcher {
    /// Goes on from what the folder holds. It calls no agent yet.
    pub(super) fn new(folder: Folder, config: Config, keys: CollectorKeys) -> Result<Self> {
        let contents = folder.contents()?;
        let schedule = Schedule::new(&config.watch, &contents);
        let fleet = Fleet::new(config, &keys)?;
        let series = Series::new(folder.clocks_if_readable())?;

        Ok(Self {
            fleet,
            keys,
            folder,
            contents,
            schedule,
            warnings: Warnings::default(),
            agreement: Agreement::default(),
            series,
            plan: None,
            is_hook_failing: false,
            last_poll: None,
            idle_since: None,
            down: BTreeSet::new(),
            real_work: RealWork::default(),
            presence: Presence::default(),
            contradictions: 0,
            topology_changes: 0,
            discarded_benchmarks: 0,
        })
    }
}
