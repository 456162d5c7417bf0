//! `watch`: keeps the output folder fresh, unattended. It never applies a move.
//!
//! It works in a loop. Each turn reads the configuration and keys again, polls the agents, and runs the jobs
//! that are due. One job runs at a time, so that no measurement disturbs another. A job that fails is
//! logged and tried again; nothing but a signal ends the loop.
//!
//! `watcher.rs` has the state that is kept between turns, and `jobs.rs` leads to each job.

mod activity;
mod clock_pace;
mod clock_series;
mod clocks;
mod delivery;
mod disk_speed;
mod endpoint;
mod hook;
mod jobs;
mod log;
mod metrics;
mod poll;
mod schedule;
mod topology;
mod watcher;

use anyhow::Result;
use rackscope::discovery::Labels;
use rackscope::hadoop::HostsFile;
use sd_notify::NotifyState;
use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};

use crate::config::{Config, ConfigArgument};
use crate::console::{self, Answer, counted};
use crate::fleet::{self, Fleet};
use crate::folder::{Folder, OutArgument};
use crate::namenode;
use endpoint::Endpoint;
use schedule::Job;
use watcher::Watcher;

/// Keep the topology, disk read speeds, network loads, plan and report up to date until stopped. Never moves a block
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

impl Watch {
    /// Unless it only checks, or cannot start, it returns only after SIGTERM or SIGINT.
    pub(crate) fn run(self) -> Result<Answer> {
        let config = self.config.load()?;
        let keys = config.read_keys()?;
        if self.check {
            return check(&config);
        }

        let folder = Folder::claim(&self.out.out)?;
        let mut watcher = Watcher::new(folder, config, keys)?;

        let runtime = fleet::runtime()?;
        let served = runtime.block_on(self.serve(&mut watcher));
        // A plan may be half made on another thread. It need not be waited for, since a change to
        // the folder is all or nothing.
        runtime.shutdown_background();
        served?;

        Ok(Answer::new(
            json!({ "topology_changes": watcher.topology_changes }),
        ))
    }

    /// Starts the metrics endpoint, tells systemd that we are ready, and works until a signal comes.
    async fn serve(&self, watcher: &mut Watcher) -> Result<()> {
        let endpoint = Endpoint::start(watcher.fleet.config.watch.listen)?;
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;

        log::info(format_args!(
            "Watching {} VMs. Metrics and health are on http://{}",
            watcher.fleet.agents.len(),
            endpoint.address
        ));
        sd_notify::notify(&[NotifyState::Ready])?;

        tokio::select! {
            () = self.work_forever(watcher, &endpoint) => {}
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        Ok(())
    }

    async fn work_forever(&self, watcher: &mut Watcher, endpoint: &Endpoint) {
        loop {
            let started = tokio::time::Instant::now();
            self.reload(watcher);
            watcher.poll().await;

            for job in Job::ALL {
                watcher.run_if_due(job).await;
                endpoint.publish(metrics::encode(watcher), watcher.schedule.problems());
            }

            let next_turn = started + watcher.fleet.config.watch.poll_every;
            endpoint.expect_silence_until(next_turn.into_std());
            tokio::time::sleep_until(next_turn).await;
        }
    }

    /// Takes up any edit of the configuration or the keys. A bad one is logged, and the old ones stay.
    fn reload(&self, watcher: &mut Watcher) {
        let mut problems = Vec::new();
        if let Err(error) = self.try_reload(watcher) {
            problems.push(format!("The configuration could not be read again. The old configuration stays in use: {error:#}"));
        }
        watcher.warnings.update("configuration", problems);
    }

    fn try_reload(&self, watcher: &mut Watcher) -> Result<()> {
        let config = self.config.load()?;
        let keys = config.read_keys()?;
        let news = if config != watcher.fleet.config {
            "The configuration changed, and was read again"
        } else if keys != watcher.keys {
            "The keys changed, and were read again"
        } else {
            return Ok(());
        };

        watcher.fleet = Fleet::new(config, &keys)?;
        watcher.keys = keys;
        // A poll knows the agents by their position in the list, which may have changed.
        watcher.last_poll = None;
        watcher.schedule.make_due(Job::Topology);
        log::info(news);
        Ok(())
    }
}

/// `--check`: parses the files and addresses that the configuration names, and calls nobody.
fn check(config: &Config) -> Result<Answer> {
    let mut labels = Labels::default();
    for file in &config.labels {
        labels.read(console::open(file)?)?;
    }
    if let Some(file) = &config.hosts_file {
        HostsFile::read(console::open(file)?)?;
    }
    for address in &config.namenodes {
        namenode::web_address(address)?;
    }

    let mut answer = Answer::new(json!({ "nodes": config.nodes }));
    answer.say(format_args!(
        "The configuration loads, with {}.",
        counted(config.nodes.len() as u64, "VM")
    ));
    Ok(answer)
}
