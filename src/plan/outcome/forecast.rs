//! Predicts what some of a plan's steps would do to the time of jobs.
//!
//! Each modelled job reads one stretch of the namespace, with a task for each block. The jobs are
//! chosen once, and `crate::job` then runs them on the replicas as any given steps leave them.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::job::{JobModel, Task, Worker};
use crate::plan::ids::{BlockId, DataNodeId, FileId, SlotId};
use crate::plan::model::Cluster;
use crate::plan::step::Step;

/// The size of the largest job, in blocks for each VM. A judgement: far larger jobs gain less, since
/// their tail counts for less.
const TASKS_PER_VM: usize = 32;
/// So many runs of jobs are averaged at most, which leaves a gain about half a point of noise.
const MOST_RUNS: usize = 64;
/// The tasks of all runs together, so that a forecast takes about a tenth of a second.
const MOST_TASKS: usize = 200_000;
/// Blocks smaller than the usual size divided by this are left out. A judgement: such a block is
/// read in less time than its task takes to start.
const NEGLIGIBLE_BLOCK_DIVISOR: u64 = 16;

/// A set of modelled jobs, ready to be timed.
pub(crate) struct Forecast {
    model: JobModel,
    jobs: Vec<Job>,
    /// Each job is run with so many seeds.
    runs_per_job: u64,
    holders_before: Holders,
}

/// Who holds the replica in each slot that the jobs read. `None` for a slot without a live replica.
type Holders = FxHashMap<SlotId, Option<DataNodeId>>;

type Job = Vec<BlockRead>;

/// What one task reads: a block, or a data fragment of an erasure-coded group.
#[derive(Clone)]
struct BlockRead {
    bytes: u64,
    /// The slots that can serve it, vacant ones included, since a step may fill them.
    slots: SmallVec<[SlotId; 4]>,
}

impl BlockRead {
    fn task(&self, holders: &Holders) -> Task {
        let datanodes = self.slots.iter().filter_map(|slot| holders[slot]);
        Task {
            bytes: self.bytes,
            holders: datanodes.map(u16::from).collect(),
        }
    }
}

impl Forecast {
    /// No step must have been taken yet. `None` without read speeds, or without blocks to read.
    pub(crate) fn new(cluster: &Cluster) -> Option<Self> {
        if (cluster.datanodes.iter()).all(|datanode| datanode.read_mb_s.is_none()) {
            return None;
        }
        let model = job_model(cluster);
        let vms = model.workers.iter().filter(|vm| vm.runs_tasks).count();
        let jobs = choose_jobs(cluster, vms * TASKS_PER_VM);
        let tasks: usize = jobs.iter().map(Vec::len).sum();
        if tasks == 0 {
            return None;
        }

        let runs_per_job = (MOST_TASKS / tasks).min(MOST_RUNS / jobs.len()).max(1);
        Some(Self {
            model,
            holders_before: holders_of(cluster, &jobs),
            jobs,
            runs_per_job: runs_per_job as u64,
        })
    }

    /// The time of all runs together, once these steps are taken. Only ratios of it have a meaning.
    pub(crate) fn seconds_after<'a>(&self, steps: impl IntoIterator<Item = &'a Step>) -> f64 {
        let mut holders = self.holders_before.clone();
        for step in steps {
            if let Some(holder) = holders.get_mut(&step.slot) {
                *holder = Some(step.to);
            }
        }

        let mut seconds = 0.0;
        for job in &self.jobs {
            let tasks: Vec<Task> = job.iter().map(|read| read.task(&holders)).collect();
            for seed in 0..self.runs_per_job {
                seconds += self.model.seconds(&tasks, seed);
            }
        }
        seconds
    }
}

/// Every DataNode that is up, and is staying, is taken to run tasks.
fn job_model(cluster: &Cluster) -> JobModel {
    let mut workers = Vec::new();
    for (datanode, &disk) in cluster.datanodes.iter().zip(&cluster.disks.disk_of) {
        workers.push(Worker {
            disk,
            rack: datanode.location.rack.into(),
            runs_tasks: datanode.keeps_its_replicas() && !datanode.is_down,
        });
    }
    JobModel {
        workers,
        disk_mb_s: cluster.disks.disk_mb_s(),
    }
}

fn holders_of(cluster: &Cluster, jobs: &[Job]) -> Holders {
    let mut holders = Holders::default();
    for read in jobs.iter().flatten() {
        for &slot in &read.slots {
            let is_live = cluster.blocks.replica(slot).counts();
            holders.insert(slot, is_live.then_some(cluster.blocks.holder_id(slot)));
        }
    }
    holders
}

/// Takes evenly spaced stretches of up to `most_blocks` blocks. Neighbours in fsck's order are of one
/// directory, as a real job's input is.
fn choose_jobs(cluster: &Cluster, most_blocks: usize) -> Vec<Job> {
    let blocks = blocks_worth_reading(cluster).count();
    if blocks == 0 || most_blocks == 0 {
        return Vec::new();
    }
    let job_count = blocks
        .div_ceil(most_blocks)
        .min(MOST_TASKS / most_blocks)
        .clamp(1, MOST_RUNS);
    let spacing = blocks.div_ceil(job_count);

    let mut jobs = vec![Job::new(); job_count];
    for (position, (file, block)) in blocks_worth_reading(cluster).enumerate() {
        // The jobs shrink evenly towards half the size. Jobs of one size would all end at the same
        // point of a wave of tasks, and share its luck.
        let job = position / spacing;
        let job_blocks = most_blocks - job * most_blocks / (2 * job_count);
        if position % spacing < job_blocks {
            add_reads(cluster, file, block, &mut jobs[job]);
        }
    }

    // The largest come first, as MapReduce orders its splits.
    for job in &mut jobs {
        job.sort_by_key(|read| Reverse(read.bytes));
    }
    jobs
}

fn blocks_worth_reading(cluster: &Cluster) -> impl Iterator<Item = (FileId, BlockId)> {
    let least_bytes = (cluster.usual_block_bytes / NEGLIGIBLE_BLOCK_DIVISOR).max(1);
    cluster.blocks.with_files().filter(move |&(file, block)| {
        cluster.blocks.block_bytes(block) >= least_bytes && !cluster.is_excluded(file)
    })
}

/// A replicated block is read once, from any holder. Of an erasure-coded group, each data fragment
/// is read from the one node that has it.
fn add_reads(cluster: &Cluster, file: FileId, block: BlockId, job: &mut Job) {
    let layout = cluster.layout(file, block);
    if let Some(coding) = layout.coding {
        for &slot in &layout.live_slots {
            let holds_data = u16::from(cluster.blocks.fragment_index(slot)) < coding.data;
            if holds_data {
                job.push(BlockRead {
                    bytes: cluster.replica_bytes(&layout, slot),
                    slots: smallvec![slot],
                });
            }
        }
    } else if !layout.live_slots.is_empty() {
        job.push(BlockRead {
            bytes: cluster.blocks.block_bytes(block),
            slots: cluster.blocks.slots_of(block).collect(),
        });
    }
}
