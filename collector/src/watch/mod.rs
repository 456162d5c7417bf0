//! `watch`: keeps the output folder fresh, unattended. It never applies a move.
//!
//! One job runs at a time, so that no measurement disturbs another. A job that fails is logged and
//! tried again; nothing but a signal ends the loop.

mod clocks;
mod delivery;
mod endpoint;
mod hook;
mod jobs;
mod metrics;
mod schedule;
mod topology;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use anyhow::Result;
use rackscope::discovery::Labels;
use rackscope::hadoop::HostsFile;
use rackscope::plan::Summary;
use rackscope::topology::Agreement;
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};

pub(crate) use schedule::DailyWindow;

use crate::config::{Config, ConfigArgument};
use crate::console::{self, Answer};
use crate::fleet::{self, Fleet, Snapshot};
use crate::folder::{Contents, Folder, OutArgument};
use crate::namenode;
use schedule::{Job, Schedule};

/// Keep the topology, PC, load, plan and report fresh until stopped. Never moves a block
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rackscope watch --out /var/lib/rackscope/topology-out")]
pub(crate) struct Watch {
    #[command(flatten)]
    config: ConfigArgument,
    #[command(flatten)]
    out: OutArgument,
    /// Load the configuration, the keys and the files that it names, and stop
    #[arg(long)]
    check: bool,
}

struct Watcher {
    fleet: Fleet,
    folder: Folder,
    /// As last read or written.
    contents: Contents,
    schedule: Schedule,
    agreement: Agreement,
    series: clocks::Series,
    plan: Option<Summary>,
    last_poll: Option<(Instant, Snapshot)>,
    idle_since: Option<Instant>,
    /// By node and disk: bytes moved by real work since the last PC figure, and the milliseconds that it took.
    real_work: BTreeMap<String, BTreeMap<String, (u64, u64)>>,
    /// By node: seconds up or down that the history does not have yet.
    presence: Vec<(String, bool, f64)>,
    down: BTreeSet<String>,
    /// Between the labels and the latest survey.
    contradictions: usize,
    is_hook_failing: bool,
    topology_changes: u64,
    discarded_benchmarks: u64,
    /// What was last said on each subject, so that the journal hears it once.
    said: BTreeMap<&'static str, Vec<String>>,
}

impl Watch {
    pub(crate) fn run(self) -> Result<Answer> {
        let config = self.config.load()?;
        let keys = config.read_keys()?;
        if self.check {
            return check(&config);
        }
        let folder = Folder::claim(&self.out.out)?;
        let contents = folder.contents()?;
        let mut watcher = Watcher {
            schedule: Schedule::new(&config.watch, &contents),
            fleet: Fleet::new(config, &keys)?,
            series: clocks::Series::new(folder.clocks_if_readable())?,
            folder,
            contents,
            agreement: Agreement::default(),
            plan: None,
            last_poll: None,
            idle_since: None,
            real_work: BTreeMap::new(),
            presence: Vec::new(),
            down: BTreeSet::new(),
            contradictions: 0,
            is_hook_failing: false,
            topology_changes: 0,
            discarded_benchmarks: 0,
            said: BTreeMap::new(),
        };
        let runtime = fleet::runtime()?;
        let result = runtime.block_on(self.serve(&mut watcher));
        // A plan may be half made on another thread. The folder is proof against that.
        runtime.shutdown_background();
        result.map(|()| {
            Answer::new(serde_json::json!({ "topology_changes": watcher.topology_changes }))
        })
    }

    async fn serve(&self, watcher: &mut Watcher) -> Result<()> {
        let endpoint = endpoint::Endpoint::start(watcher.fleet.config.watch.listen)?;
        let (mut terminate, mut interrupt) = (
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
        );
        log(
            Level::Info,
            format_args!(
                "Watching {} VMs. Metrics and health are on http://{}",
                watcher.fleet.agents.len(),
                endpoint.address
            ),
        );
        sd_notify::notify(&[NotifyState::Ready])?;
        let rounds = async {
            loop {
                let started = tokio::time::Instant::now();
                self.reload(watcher);
                watcher.poll().await;
                for job in Job::ALL {
                    watcher.attempt(job).await;
                    endpoint.publish(watcher);
                }
                let next = started + watcher.fleet.config.watch.poll_every;
                endpoint.rest_until(next.into_std());
                tokio::time::sleep_until(next).await;
            }
        };
        tokio::select! {
            () = rounds => {}
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        Ok(())
    }

    /// An edit takes effect at the next poll. A bad one is reported, and the old settings stay.
    fn reload(&self, watcher: &mut Watcher) {
        let mut reload = || -> Result<()> {
            let config = self.config.load()?;
            if config != watcher.fleet.config {
                let keys = config.read_keys()?;
                (watcher.fleet, watcher.last_poll) = (Fleet::new(config, &keys)?, None);
                watcher.schedule.hasten(Job::Topology, Duration::ZERO);
                log(Level::Info, "The configuration changed, and was read again");
            }
            Ok(())
        };
        let problem = reload()
            .err()
            .map(|error| format!("The old configuration stays in use: {error:#}"));
        watcher.say_once("configuration", problem.into_iter().collect());
    }
}

fn check(config: &Config) -> Result<Answer> {
    let mut labels = Labels::default();
    config
        .labels
        .iter()
        .try_for_each(|file| labels.read(console::open(file)?))?;
    config
        .hosts_file
        .iter()
        .try_for_each(|file| HostsFile::read(console::open(file)?).map(drop))?;
    config
        .namenodes
        .iter()
        .try_for_each(|address| namenode::web_address(address).map(drop))?;
    let mut answer = Answer::new(serde_json::json!({ "nodes": config.nodes }));
    answer.say(format_args!(
        "The configuration loads, with {}.",
        console::counted(config.nodes.len() as u64, "VM")
    ));
    Ok(answer)
}

impl Watcher {
    fn say_once(&mut self, subject: &'static str, lines: Vec<String>) {
        let before = self.said.entry(subject).or_default();
        lines
            .iter()
            .filter(|line| !before.contains(line))
            .for_each(|line| log(Level::Warning, line));
        *before = lines;
    }

    /// Notes who is there, and whether the cluster is idle.
    async fn poll(&mut self) {
        self.fleet.roll_call().await;
        self.say_once("agents", self.fleet.remarks());
        let down: BTreeSet<String> = self
            .fleet
            .failures()
            .iter()
            .map(|(name, _)| (*name).to_owned())
            .collect();
        self.down
            .difference(&down)
            .for_each(|name| log(Level::Info, format_args!("Agent {name} answers again")));
        self.down = down;
        let (now, snapshot) = (Instant::now(), self.fleet.snapshot(None).await);
        let has_quorum = self.fleet.require_quorum().is_ok();
        let mut is_idle = false;
        // Without a quorum it is more likely the collector that is cut off, and no rack is to blame.
        if let Some((then, earlier)) = self.last_poll.as_ref().filter(|_| has_quorum) {
            is_idle = snapshot
                .other_work(earlier, &self.fleet.config.idle)
                .is_none();
            for (agent, device, bytes, busy_ms) in snapshot.real_work(earlier) {
                let disks = self
                    .real_work
                    .entry(self.fleet.agents[agent].name.clone())
                    .or_default();
                let total = disks.entry(device.to_owned()).or_default();
                *total = (
                    total.0.saturating_add(bytes),
                    total.1.saturating_add(busy_ms),
                );
            }
            for agent in &self.fleet.agents {
                let seconds = (now - *then).as_secs_f64();
                match self
                    .presence
                    .iter_mut()
                    .rfind(|(name, ..)| *name == agent.name)
                {
                    Some((_, was_up, sum)) if *was_up == agent.is_up() => *sum += seconds,
                    _ => self
                        .presence
                        .push((agent.name.clone(), agent.is_up(), seconds)),
                }
            }
        }
        self.idle_since = is_idle
            .then(|| {
                self.idle_since
                    .or(self.last_poll.as_ref().map(|(then, _)| *then))
            })
            .flatten();
        self.last_poll = Some((now, snapshot));
    }
}

#[derive(Clone, Copy)]
enum Level {
    Error = 3,
    Warning = 4,
    Info = 6,
}

/// The journal adds the time itself, and takes the level from a prefix.
fn log(level: Level, line: impl std::fmt::Display) {
    if std::env::var_os("JOURNAL_STREAM").is_some() {
        console::progress(format_args!("<{}>{line}", level as u8));
    } else {
        console::progress(format_args!(
            "{} {line}",
            console::timestamp(console::unix_time())
        ));
    }
}
