//! HDFS and YARN on slow disks, with data to run jobs on.

use std::fmt;

use anyhow::{Context, Result, ensure};
use rackscope::hadoop::Way;
use serde_json::Value;

use super::median;
use crate::cloud::Cloud;
use crate::hdfs::{BlockStore, Hdfs, JobRun, LATEST, SHELL, Setup, WEB, Yarn};
use crate::layout::Layout;
use crate::network::Wiring;
use crate::process::json;

pub(super) const DATA: &str = "/data";
/// In two files. The LDBAS paper's jobs have 65, 129 and 257 tasks.
pub(super) const BLOCKS: usize = 256;
const BLOCK_BYTES: usize = 512 << 10;
/// A task costs about a tenth of a second of a core, so eight such disks keep one core busy.
const DISK_MB_S: f64 = 0.6;
/// The older volumes of a cluster that has grown.
const SLOWER_DISK_MB_S: f64 = 0.4;
/// Times a job's speed: for the survey, for moves, and to see what the cores allow.
const LIFTED: f64 = 100.0;
/// Jobs that the JVMs need before they run at their pace.
const WARM_UP_RUNS: usize = 2;

pub(super) struct Scenario {
    layout: Layout,
    /// By host.
    disks_mb_s: Vec<f64>,
    late_vms: Vec<usize>,
}

impl Scenario {
    pub(super) fn shared_disks(layout: &str) -> Self {
        let layout = Layout::new(layout);
        Self {
            disks_mb_s: vec![DISK_MB_S; layout.hosts()],
            layout,
            late_vms: Vec::new(),
        }
    }

    pub(super) fn grown(layout: &str, late_vms: &[usize]) -> Self {
        let mut scenario = Self::shared_disks(layout);
        scenario.late_vms = late_vms.to_vec();
        for (number, vm) in scenario.layout.vms.iter().enumerate() {
            if !late_vms.contains(&number) {
                scenario.disks_mb_s[vm.host] = SLOWER_DISK_MB_S;
            }
        }
        scenario
    }

    /// Surveys, writes the data under HDFS's own policy, starts YARN, and hands it all to `work`.
    pub(super) fn run(&self, work: impl FnOnce(&mut Testbed<'_>) -> Result<()>) -> Result<()> {
        let cloud = Cloud::start(Wiring::new(self.layout.clone()))?;
        let disks = cloud
            .disks
            .as_ref()
            .context("the disks are not throttled")?;
        for (host, mb_s) in self.disks_mb_s.iter().enumerate() {
            disks.limit(host, LIFTED * mb_s)?;
        }
        let mut survey = vec!["--only", "rtt,pc,net"];
        // Round trips cannot tell racks of unshared hosts from hosts.
        if self.layout.hosts() == self.layout.vms.len() {
            survey.extend(["--two-tiers", "racks"]);
        }
        let answer = cloud.survey(&survey)?;
        ensure!(cloud.is_exact(&answer)?, "the survey is wrong: {answer}");

        let store = BlockStore::new(&cloud)?;
        let mut setup = Setup::stock(LATEST, &cloud.out());
        setup.store = Some(store.device.clone());
        setup.late_vms = self.late_vms.clone();
        let mut hdfs = Hdfs::start(&cloud, setup)?;
        write_data(&mut hdfs)?;
        for &vm in &self.late_vms {
            hdfs.start_datanode(vm)?;
        }
        hdfs.wait_for_datanodes()?;

        let mut bed = Testbed {
            yarn: Yarn::start(&cloud)?,
            hdfs,
            store,
            cloud: &cloud,
            disks_mb_s: &self.disks_mb_s,
        };
        for _ in 0..WARM_UP_RUNS {
            bed.unlimited_scan_seconds()?;
        }
        work(&mut bed)
    }
}

fn write_data(hdfs: &mut Hdfs<'_>) -> Result<()> {
    for part in 0..2 {
        hdfs.write(&format!("{DATA}/part-{part}"), BLOCKS / 2, BLOCK_BYTES)?;
    }
    Ok(())
}

/// The medians of some runs of one job.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub job_s: f64,
    pub maps_s: f64,
    /// If every disk read from start to end.
    pub limit_s: f64,
    local_percent: f64,
    quickest_s: f64,
    slowest_s: f64,
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:.1} s ({:.1} to {:.1}), maps {:.1} s, {:.1}% local",
            self.job_s, self.quickest_s, self.slowest_s, self.maps_s, self.local_percent
        )
    }
}

/// Fields drop in order: the servers, and then the device under them.
pub(super) struct Testbed<'a> {
    yarn: Yarn,
    hdfs: Hdfs<'a>,
    store: BlockStore<'a>,
    cloud: &'a Cloud,
    disks_mb_s: &'a [f64],
}

impl Testbed<'_> {
    pub(super) fn time(&mut self, job: &str, input: &str, runs: usize) -> Result<Timing> {
        self.store.limit(self.disks_mb_s, 1.0)?;
        let mut all = Vec::new();
        for _ in 0..runs {
            all.push(self.run_cold(job, input)?);
        }
        self.store.limit(self.disks_mb_s, LIFTED)?;

        let middle = |figure: fn(&JobRun) -> f64| median(all.iter().map(figure).collect());
        let job_times = || all.iter().map(|run| run.job_s);
        Ok(Timing {
            job_s: middle(|run| run.job_s),
            maps_s: middle(|run| run.maps_s),
            limit_s: middle(|run| run.bytes) / 1e6 / self.disks_mb_s.iter().sum::<f64>(),
            local_percent: middle(|run| 100.0 * run.local_maps / run.maps),
            quickest_s: job_times().fold(f64::MAX, f64::min),
            slowest_s: job_times().fold(0.0, f64::max),
        })
    }

    /// What the maps take when only the cores hold them back.
    pub(super) fn unlimited_scan_seconds(&mut self) -> Result<f64> {
        Ok(self.run_cold("scan", DATA)?.maps_s)
    }

    fn run_cold(&mut self, job: &str, input: &str) -> Result<JobRun> {
        self.store.forget_blocks()?;
        let read_before = self.store.bytes_read()?;
        let run = self.yarn.run(job, input)?;
        let read = self.store.bytes_read()? - read_before;
        eprintln!("  {job}: {run:?}");

        ensure!(
            run.bytes == run.maps * BLOCK_BYTES as f64,
            "a task was repeated, or records were lost: {run:?}"
        );
        ensure!(read as f64 >= run.bytes, "blocks came from a cache");
        Ok(run)
    }

    /// Keeps the moves for [`Testbed::apply`].
    pub(super) fn plan(&self, goal: &str) -> Result<Value> {
        let arguments = ["plan", "--namenode", WEB, "--path", DATA, "--balance", goal];
        let answer = json(&mut self.hdfs.rackscope(&arguments))?;
        std::fs::copy(self.cloud.out().join("moves.csv"), self.cloud.path(goal))?;
        Ok(answer)
    }

    pub(super) fn apply(&mut self, goal: &str, flags: &[&str]) -> Result<()> {
        std::fs::copy(self.cloud.path(goal), self.cloud.out().join("moves.csv"))?;
        json(self.hdfs.rackscope(&["apply", "--execute"]).args(flags))?;
        let is_safe = self.hdfs.safe_percent(DATA)? == 100.0;
        ensure!(is_safe, "apply did not repair the blocks");
        Ok(())
    }

    pub(super) fn rewrite_under_our_policy(&mut self) -> Result<()> {
        self.hdfs.run(&[SHELL, "-rm", "-r", DATA])?;
        let folder = self.cloud.out().join(Way::Plugin.folder());
        self.hdfs.setup.site_file = Some(folder.join("hdfs-site.xml"));
        self.hdfs.restart_namenode()?;
        write_data(&mut self.hdfs)
    }

    pub(super) fn write(&mut self, path: &str, blocks: usize) -> Result<()> {
        self.hdfs.write(path, blocks, BLOCK_BYTES)
    }
}
