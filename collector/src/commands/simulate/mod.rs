//! `simulate`: compares placement strategies or balancers on a model of a cluster. Nothing is
//! measured, and HDFS is not touched. `docs/placement.md` describes the strategies and their papers.

mod tables;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use clap::builder::RangedU64ValueParser;
use rackscope::placement::{Cluster, Strategy};
use rackscope::simulate::{self, Balancer, Balancing, Outcome, Preset, Workload};
use serde_json::json;

use crate::console::{Answer, Misuse, progress};
use crate::folder::{Folder, FromArgument, Surveyed};
use crate::{flag_values, overview};

/// The strategy IDBAS tries every three VMs for every block. Unless it is asked for by name, it is
/// left out if that makes more tries than this, which is a few seconds' worth.
const MOST_IDBAS_TRIES: f64 = 2e8;
/// A judgement: it allows large models, and refuses one that would exhaust a small machine's memory.
const MOST_REPLICAS_IN_MEMORY: usize = 30_000_000;
/// 1 TiB. A judgement, far above any real block.
const LARGEST_BLOCK_BYTES: u64 = 1 << 40;
/// Large enough that fsck output of gigabytes takes few system calls.
const BUFFER_BYTES: usize = 256 * 1024;

/// Compare placement strategies and balancers on a model of a cluster
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rackscope simulate --cluster 3,1,1,3/2,1,3,2 --strategy hdfs,ldbas,rackscope
  rackscope simulate --preset prpp

docs/placement.md explains each column.")]
pub(crate) struct Simulate {
    #[command(flatten)]
    from: FromArgument,
    /// Simulate this cluster instead of the surveyed one: the number of VMs on each host, with / between racks; 4*3,2,1 is four racks of 3,2,1
    #[arg(long, value_name = "LAYOUT")]
    cluster: Option<String>,
    /// With --cluster: the speed of each host's disk, which its VMs share
    #[arg(long, value_name = "MB_S", default_value = "134.2", value_parser = flag_values::up_to::<1_000_000>)]
    disk_mb_s: f64,
    /// Rerun a paper's experiment: ldbas, prpp, ibps or rack-reliability
    #[arg(long, value_name = "PAPER", conflicts_with_all = ["cluster", "strategy", "balancer", "write_fsck"])]
    preset: Option<Preset>,
    /// The placement strategies to compare: any of hdfs, idbas, ldbas, prpp, prpp-hosts, ibps, rackscope [default: all]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    strategy: Vec<Strategy>,
    /// Compare balancers instead: any of hdfs, rack-reliability, rackscope
    #[arg(
        long,
        value_name = "NAMES",
        value_delimiter = ',',
        conflicts_with = "strategy"
    )]
    balancer: Vec<Balancer>,
    /// For the balancers: each rack's share of dead nodes, from 0 to 1
    #[arg(long, value_name = "RATES", value_delimiter = ',', value_parser = flag_values::fraction)]
    failure_rates: Vec<f64>,
    /// For the balancers: how many percentage points a node's disk use may stay from its target
    #[arg(long, value_name = "PERCENT", default_value = "5", value_parser = flag_values::up_to::<100>)]
    threshold: f64,
    /// How many files to write
    #[arg(long, default_value = "1", value_parser = RangedU64ValueParser::<usize>::new().range(1..=100_000_000))]
    files: usize,
    /// Blocks in each file
    #[arg(long, default_value = "512", value_parser = RangedU64ValueParser::<usize>::new().range(1..=1_000_000))]
    blocks: usize,
    /// The size of each block
    #[arg(long, value_name = "SIZE", default_value = "128M", value_parser = flag_values::bytes)]
    block_size: u64,
    /// Replicas of each block
    #[arg(long, default_value = "3", value_parser = RangedU64ValueParser::<usize>::new().range(1..=512))]
    replication: usize,
    /// The packets a second from which a VM's network counts as loaded; ts1 in the IBPS paper [default: 3 times the median, at least 1000]
    #[arg(long, value_name = "RATE", value_parser = flag_values::up_to::<1_000_000_000>)]
    loaded_from: Option<f64>,
    /// For ibps: how much more free space a loaded VM needs to be chosen all the same; ts2 in its paper [default: 5% of a node's]
    #[arg(long, value_name = "SIZE", value_parser = flag_values::bytes)]
    free_gap: Option<u64>,
    /// The same seed gives the same placements
    #[arg(long, default_value = "1")]
    seed: u64,
    /// Compare nothing, but write where the first strategy puts the blocks, as fsck would print it, to try `plan` on
    #[arg(long, value_name = "FILE", conflicts_with = "balancer")]
    write_fsck: Option<PathBuf>,
}

/// The cluster that is simulated.
struct Model {
    cluster: Cluster,
    /// A warning, if it is a surveyed cluster whose hosts are not certain.
    doubt: Option<String>,
}

impl Simulate {
    /// Does one of four things, as the flags choose: reruns a paper's experiment, writes a block map,
    /// compares strategies, or compares balancers.
    pub(crate) fn run(self) -> Result<Answer> {
        // The library reads no clock itself, and needs one to time the strategies.
        let started = Instant::now();
        let clock = || started.elapsed();

        if let Some(preset) = self.preset {
            let figures = preset.run(self.seed, &clock);
            let mut answer = Answer::new(json!({ "simulated": true, "figures": figures }));
            answer.table(&tables::of_figures(&figures));
            return Ok(answer);
        }

        let model = self.model()?;
        let cluster = &model.cluster;
        let workload = self.workload()?;
        let mut answer = introduce(&model, &workload);

        if let Some(path) = &self.write_fsck {
            self.write_block_map(path, cluster, &workload)
                .with_context(|| format!("cannot write {}", path.display()))?;
            let blocks = self.files * self.blocks;
            answer.say(format_args!("wrote {blocks} blocks to {}", path.display()));
        } else if self.balancer.is_empty() {
            let outcomes = self.compare_strategies(cluster, &workload, &clock);
            answer.table(&tables::of_strategies(&outcomes));
            answer.json["strategies"] = json!(outcomes);
        } else {
            let results = self.compare_balancers(cluster, &workload)?;
            answer.table(&tables::of_balancers(&results));
            answer.json["balancers"] = json!(results);
        }
        Ok(answer)
    }

    /// The cluster that `--cluster` describes, or else the surveyed one.
    fn model(&self) -> Result<Model> {
        let mut model = match &self.cluster {
            Some(layout) => described_model(layout, self.disk_mb_s)?,
            None => surveyed_model(&self.from.from)?,
        };
        if let Some(packets_per_s) = self.loaded_from {
            model.cluster.loaded_from = packets_per_s;
        }
        Ok(model)
    }

    /// The files to write into the model. It refuses more than can be simulated.
    fn workload(&self) -> Result<Workload> {
        let replicas_per_file = self.blocks * self.replication;
        let all_replicas = replicas_per_file * self.files;
        // A block map is written out one file at a time.
        let replicas_in_memory = if self.write_fsck.is_some() {
            replicas_per_file
        } else {
            all_replicas
        };

        let is_too_much = replicas_in_memory > MOST_REPLICAS_IN_MEMORY
            || !(1..=LARGEST_BLOCK_BYTES).contains(&self.block_size)
            || self.block_size.checked_mul(all_replicas as u64).is_none();
        if is_too_much {
            bail!(Misuse(
                "that is too much to simulate. Use at most 30 million replicas (--files × --blocks × --replication), and a --block-size of 1 byte to 1 TiB"
                    .to_owned()
            ));
        }

        let mut workload = Workload::new(self.files, self.blocks, self.seed);
        workload.block_bytes = self.block_size;
        workload.replication = self.replication;
        workload.free_gap_bytes = self.free_gap;
        Ok(workload)
    }

    /// Places the workload with the first strategy, or as HDFS does, and writes that as fsck's output.
    fn write_block_map(
        &self,
        path: &Path,
        cluster: &Cluster,
        workload: &Workload,
    ) -> io::Result<()> {
        let strategy = self.strategy.first().copied().unwrap_or(Strategy::Hdfs);
        let mut file = BufWriter::with_capacity(BUFFER_BYTES, File::create(path)?);
        simulate::write_fsck(cluster, strategy, workload, &mut file)?;
        file.flush()
    }

    fn compare_strategies(
        &self,
        cluster: &Cluster,
        workload: &Workload,
        clock: &dyn Fn() -> Duration,
    ) -> Vec<Outcome> {
        let mut outcomes = Vec::new();
        for strategy in self.strategies(cluster) {
            progress(format_args!("Placing with {strategy}"));
            outcomes.push(simulate::simulate(cluster, strategy, workload, clock));
        }
        outcomes
    }

    fn compare_balancers(&self, cluster: &Cluster, workload: &Workload) -> Result<Vec<Balancing>> {
        let results = simulate::compare_balancers(
            cluster,
            workload,
            &self.balancer,
            self.threshold,
            &self.failure_rates,
        );
        for result in &results {
            if let Some(failure) = &result.failure {
                bail!(
                    "the balancer {} failed on this cluster. Leave it out of --balancer, or describe the cluster with --cluster. The cause: {failure}",
                    result.balancer
                );
            }
        }
        Ok(results)
    }

    /// Those that were named, or else all that are quick enough on this cluster.
    fn strategies(&self, cluster: &Cluster) -> Vec<Strategy> {
        if !self.strategy.is_empty() {
            return self.strategy.clone();
        }

        // There are about n³/6 ways to choose three of n VMs.
        let triples = (cluster.topology().nodes.len() as f64).powi(3) / 6.0;
        let idbas_tries = triples * (self.files * self.blocks) as f64;

        let mut strategies = Strategy::ALL.to_vec();
        if idbas_tries > MOST_IDBAS_TRIES {
            strategies.retain(|&strategy| strategy != Strategy::Idbas);
        }
        strategies
    }
}

fn described_model(layout: &str, disk_mb_s: f64) -> Result<Model> {
    let cluster =
        Cluster::described(layout, disk_mb_s).map_err(|error| Misuse(error.to_string()))?;
    Ok(Model {
        cluster,
        doubt: None,
    })
}

fn surveyed_model(path: &Path) -> Result<Model> {
    let Surveyed {
        folder,
        topology,
        contents,
    } = Folder::open(path).context("there is no --cluster or --preset, and no survey")?;

    let hosts = topology.verdict.hosts;
    let doubt = if hosts.is_certain() {
        contents.witnesses.caution(&topology)
    } else {
        Some(format!(
            "The hosts are {hosts}, so every figure about them may be wrong."
        ))
    };

    let mut cluster = Cluster::surveyed(&topology, &contents.capacities, &contents.loads);
    cluster.set_shared_disks(&folder.shared_disks()?);
    Ok(Model { cluster, doubt })
}

/// The start of the answer, which says that it is simulated and on what.
fn introduce(model: &Model, workload: &Workload) -> Answer {
    let mut answer = Answer::new(json!({ "simulated": true, "workload": workload }));
    let shape = overview::shape(model.cluster.topology());
    answer.say(format_args!("Simulated, on {shape}:"));
    if let Some(note) = &model.doubt {
        answer.say(note);
        answer.json["notes"] = json!([note]);
    }
    answer
}
