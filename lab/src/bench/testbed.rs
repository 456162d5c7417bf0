//! The cluster that the benchmarks of jobs run on: HDFS and YARN on slow disks, with data to read. The
//! disks are slow only while a job is timed.

use std::fmt;

use anyhow::{Context, Result, ensure};
use rackscope::hadoop::Way;
use serde_json::Value;

use super::measuring::median_of;
use crate::cloud::Cloud;
use crate::hdfs::{BlockStore, Hdfs, JobRun, LATEST, SHELL, Setup, WEB, Yarn};
use crate::layout::Layout;
use crate::network::Wiring;
use crate::process::json;

/// The folder in HDFS that the jobs read.
pub(super) const DATA: &str = "/data";
/// The blocks in that folder, each of which is one task. The LDBAS paper's jobs have 65, 129 and 257 tasks.
pub(super) const BLOCKS: usize = 256;
const FILES: usize = 2;
const BLOCK_BYTES: usize = 512 << 10;
/// The speed of a host's disk. A task costs about a tenth of a second of a core, so eight such disks keep
/// one core busy.
const DISK_MB_S: f64 = 0.6;
/// The speed of the older volumes in a cluster that has grown.
const SLOWER_DISK_MB_S: f64 = 0.4;
/// How many times faster the disks are while no job is timed: for the survey, for moves, and to see what
/// the cores allow.
const LIFTED: f64 = 100.0;
/// How many jobs the JVMs need before they run at their full pace.
const WARM_UP_RUNS: usize = 2;

/// The VMs and disks of a cluster to run jobs on.
pub(super) struct Scenario {
    layout: Layout,
    /// By host.
    disks_mb_s: Vec<f64>,
    /// The VMs whose DataNodes join after the data is written.
    late_vms: Vec<usize>,
}

impl Scenario {
    /// Every host has one disk of the same speed, which its VMs share.
    pub(super) fn shared_disks(layout: &str) -> Self {
        let layout = Layout::new(layout);
        Self {
            disks_mb_s: vec![DISK_MB_S; layout.hosts()],
            layout,
            late_vms: Vec::new(),
        }
    }

    /// The `late_vms` join after the data is written, and have quicker disks than the rest.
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
        self.survey(&cloud)?;
        let store = BlockStore::new(&cloud)?;
        let hdfs = self.start_hdfs_with_data(&cloud, &store)?;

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

    /// Has Rackscope find the layout and the disks' speeds, which are lifted but keep their proportions.
    fn survey(&self, cloud: &Cloud) -> Result<()> {
        let disks = cloud
            .disks
            .as_ref()
            .context("the disks are not throttled")?;
        for (host, mb_s) in self.disks_mb_s.iter().enumerate() {
            disks.limit(host, LIFTED * mb_s)?;
        }

        let mut arguments = vec!["--only", "rtt,pc,net"];
        // Round trips cannot tell racks of unshared hosts from hosts.
        if self.layout.hosts() == self.layout.vms.len() {
            arguments.extend(["--two-tiers", "racks"]);
        }
        let answer = cloud.survey(&arguments)?;
        ensure!(cloud.is_exact(&answer)?, "the survey is wrong: {answer}");
        Ok(())
    }

    /// Starts stock HDFS on the store, writes the data, and then lets the late VMs join.
    fn start_hdfs_with_data<'a>(
        &self,
        cloud: &'a Cloud,
        store: &BlockStore<'_>,
    ) -> Result<Hdfs<'a>> {
        let setup = Setup {
            store: Some(store.device.clone()),
            late_vms: self.late_vms.clone(),
            ..Setup::stock(LATEST, &cloud.out())
        };
        let mut hdfs = Hdfs::start(cloud, setup)?;
        write_data(&mut hdfs)?;

        for &vm in &self.late_vms {
            hdfs.start_datanode(vm)?;
        }
        hdfs.wait_for_datanodes()?;
        Ok(hdfs)
    }
}

fn write_data(hdfs: &mut Hdfs<'_>) -> Result<()> {
    for part in 0..FILES {
        hdfs.write(&format!("{DATA}/part-{part}"), BLOCKS / FILES, BLOCK_BYTES)?;
    }
    Ok(())
}

/// The medians of some runs of one job.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    /// The whole job, with its start and its end.
    pub job_s: f64,
    /// From the first map task's start to the last one's end.
    pub maps_s: f64,
    /// The least that the maps could take: their time if every disk read from their start to their end.
    pub limit_s: f64,
    /// The share of the map tasks that ran on a VM that has their block.
    local_percent: f64,
    /// The whole job in the quickest of the runs.
    quickest_s: f64,
    /// The whole job in the slowest of them.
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

/// A running scenario. Its fields drop in order: the servers, and then the device under them.
pub(super) struct Testbed<'a> {
    yarn: Yarn,
    hdfs: Hdfs<'a>,
    store: BlockStore<'a>,
    cloud: &'a Cloud,
    disks_mb_s: &'a [f64],
}

impl Testbed<'_> {
    /// Slows the disks to their true speeds, and runs a job, `scan` or `sort`, so many times on `input`.
    pub(super) fn time(&mut self, job: &str, input: &str, runs: usize) -> Result<Timing> {
        self.store.limit(self.disks_mb_s, 1.0)?;
        let mut all = Vec::new();
        for _ in 0..runs {
            all.push(self.run_cold(job, input)?);
        }
        self.store.limit(self.disks_mb_s, LIFTED)?;

        let all_disks_mb_s: f64 = self.disks_mb_s.iter().sum();
        Ok(Timing {
            job_s: median_of(&all, |run| run.job_s),
            maps_s: median_of(&all, |run| run.maps_s),
            limit_s: median_of(&all, |run| run.bytes) / 1e6 / all_disks_mb_s,
            local_percent: median_of(&all, |run| 100.0 * run.local_maps / run.maps),
            quickest_s: all.iter().map(|run| run.job_s).fold(f64::MAX, f64::min),
            slowest_s: all.iter().map(|run| run.job_s).fold(0.0, f64::max),
        })
    }

    /// Times the scan's maps without slowing the disks, so that only the cores hold them back.
    pub(super) fn unlimited_scan_seconds(&mut self) -> Result<f64> {
        Ok(self.run_cold("scan", DATA)?.maps_s)
    }

    /// Runs a job once with no block in the page cache, and checks that it read each block from the device.
    fn run_cold(&mut self, job: &str, input: &str) -> Result<JobRun> {
        self.store.forget_blocks()?;
        let read_before = self.store.bytes_read()?;
        let run = self.yarn.run(job, input)?;
        let read = self.store.bytes_read()? - read_before;
        eprintln!("  {job}: {run:?}");

        ensure!(
            run.bytes as usize == run.maps as usize * BLOCK_BYTES,
            "a task was repeated, or records were lost: {run:?}"
        );
        ensure!(read as f64 >= run.bytes, "blocks came from a cache");
        Ok(run)
    }

    /// Plans with `--balance GOAL`, and returns the answer. The moves are kept in a file named after the
    /// goal, for [`Testbed::apply`].
    pub(super) fn plan(&self, goal: &str) -> Result<Value> {
        let arguments = ["plan", "--namenode", WEB, "--path", DATA, "--balance", goal];
        let answer = json(&mut self.hdfs.rackscope(&arguments))?;
        std::fs::copy(self.cloud.out().join("moves.csv"), self.cloud.path(goal))?;
        Ok(answer)
    }

    /// Carries out the moves that were planned for a goal, and checks that every block is safe afterwards.
    pub(super) fn apply(&mut self, goal: &str, flags: &[&str]) -> Result<()> {
        std::fs::copy(self.cloud.path(goal), self.cloud.out().join("moves.csv"))?;
        json(self.hdfs.rackscope(&["apply", "--execute"]).args(flags))?;
        let is_safe = self.hdfs.safe_percent(DATA)? >= 100.0;
        ensure!(is_safe, "apply did not repair the blocks");
        Ok(())
    }

    /// Deletes the data, switches HDFS to our placement policy, and writes the data again.
    pub(super) fn rewrite_under_our_policy(&mut self) -> Result<()> {
        self.hdfs.run(&[SHELL, "-rm", "-r", DATA])?;
        let folder = self.cloud.out().join(Way::Plugin.folder());
        self.hdfs.setup.site_file = Some(folder.join("hdfs-site.xml"));
        self.hdfs.restart_namenode()?;
        write_data(&mut self.hdfs)
    }

    /// Writes a further file for jobs to read, under whichever policy HDFS has.
    pub(super) fn write(&mut self, path: &str, blocks: usize) -> Result<()> {
        self.hdfs.write(path, blocks, BLOCK_BYTES)
    }
}
