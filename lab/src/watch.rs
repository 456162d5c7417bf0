//! `rackscope watch` on the lab's collector, observed through its metrics.

use std::net::{Ipv4Addr, SocketAddr};

use anyhow::{Context, Result};

use crate::cloud::Cloud;
use crate::network::Network;
use crate::process::{Process, wait_until};

/// Where `watch` serves its pages by default.
const WEB_PORT: u16 = 9748;

/// A running `rackscope watch`, which is killed when this is dropped.
pub struct Watch<'a> {
    /// The program, for its log and for signals.
    pub process: Process,
    network: &'a Network,
}

impl<'a> Watch<'a> {
    /// Adds `settings` to `rackscope.yaml`, starts `watch`, and waits until it is up.
    pub fn start(cloud: &'a Cloud, settings: &str) -> Result<Self> {
        cloud.configure(settings)?;
        let mut process =
            Process::start(&mut cloud.rackscope(&["watch"]), &cloud.path("watch.log"))?;
        process.wait_for_log("Watching")?;
        Ok(Self {
            process,
            network: &cloud.network,
        })
    }

    /// Fetches one of its pages. Returns the status line and the body.
    pub fn page(&self, path: &str) -> Result<String> {
        let server = SocketAddr::from((Ipv4Addr::LOCALHOST, WEB_PORT));
        self.network.fetch(server, path)
    }

    /// Reads a metric, named with its labels but without `rackscope_`. It is zero until the series is there.
    pub fn metric(&self, series: &str) -> Result<f64> {
        let page = self.page("/metrics")?;
        let start = format!("rackscope_{series} ");
        match page.lines().find_map(|line| line.strip_prefix(&start)) {
            Some(value) => Ok(value.parse()?),
            None => Ok(0.0),
        }
    }

    /// Waits until a metric meets a condition. An error has the program's log.
    pub fn wait_for(&self, series: &str, holds: impl Fn(f64) -> bool) -> Result<()> {
        wait_until(series, || Ok(holds(self.metric(series)?))).with_context(|| self.process.log())
    }

    /// How often a task, such as `net` or `pc`, has run.
    pub fn runs(&self, task: &str) -> Result<f64> {
        self.metric(&runs_series(task))
    }

    /// Waits until a task has run at least so often.
    pub fn wait_for_runs(&self, task: &str, runs: f64) -> Result<()> {
        self.wait_for(&runs_series(task), |count| count >= runs)
    }
}

fn runs_series(task: &str) -> String {
    format!("task_runs_total{{task=\"{task}\"}}")
}
