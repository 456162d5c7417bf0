//! What some of a plan's steps would do to jobs. Each modelled job reads one stretch of the namespace.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Step;
use super::state::State;
use crate::job::{JobModel, Task, Worker};

/// The size of a job, in blocks for each VM. Far larger ones gain less, since their tail counts for less.
const TASKS_OF_A_VM: usize = 32;
/// Runs that are averaged, which leaves a gain about half a point of noise.
const MOST_RUNS: usize = 64;
/// In all runs together, so that a forecast takes a tenth of a second.
const MOST_TASKS: usize = 200_000;
/// A block below this share of the usual size is read before its task has started up.
const NEGLIGIBLE_SHARE: u64 = 16;

pub(super) struct Forecast {
    model: JobModel,
    jobs: Vec<Job>,
    runs_of_a_job: u64,
    /// By slot, for those of the jobs' blocks: where it was before the plan, if it had a replica.
    origins: FxHashMap<u32, Option<u16>>,
}

/// For each task, its bytes and the slots that can serve it.
type Job = Vec<(u64, SmallVec<[u32; 4]>)>;

impl Forecast {
    /// Before any step is taken. `None` without read speeds, or blocks to read.
    pub(super) fn new(state: &State) -> Option<Self> {
        if state.sites.iter().all(|site| site.read_mb_s.is_none()) {
            return None;
        }
        let mut workers = Vec::new();
        for (site, &disk) in state.sites.iter().zip(&state.disks.disk_of) {
            workers.push(Worker {
                disk,
                rack: site.groups.rack.into(),
                runs_tasks: site.lasts() && !site.is_down,
            });
        }
        let vms = workers.iter().filter(|vm| vm.runs_tasks).count();
        let jobs = choose_jobs(state, vms * TASKS_OF_A_VM);
        let tasks: usize = jobs.iter().map(Vec::len).sum();
        let runs_of_a_job = MOST_TASKS.checked_div(tasks)?.min(MOST_RUNS / jobs.len());

        let mut origins = FxHashMap::default();
        for &slot in jobs.iter().flatten().flat_map(|task| &task.1) {
            let replica = state.map.replicas[slot as usize];
            origins.insert(slot, replica.counts().then_some(replica.node));
        }
        Some(Self {
            model: JobModel {
                workers,
                disk_mb_s: state.disks.disk_mb_s(),
            },
            jobs,
            runs_of_a_job: runs_of_a_job.max(1) as u64,
            origins,
        })
    }

    /// The jobs' time together, once these steps are taken.
    pub(super) fn seconds<'a>(&self, steps: impl Iterator<Item = &'a Step>) -> f64 {
        let mut places = self.origins.clone();
        for step in steps {
            if let Some(place) = places.get_mut(&step.slot) {
                *place = Some(step.to);
            }
        }

        let mut seconds = 0.0;
        for job in &self.jobs {
            let task = |(bytes, slots): &(u64, SmallVec<[u32; 4]>)| Task {
                bytes: *bytes,
                holders: slots.iter().filter_map(|slot| places[slot]).collect(),
            };
            let tasks: Vec<Task> = job.iter().map(task).collect();
            for seed in 0..self.runs_of_a_job {
                seconds += self.model.seconds(&tasks, seed);
            }
        }
        seconds
    }
}

/// Stretches of up to `size` blocks, evenly spaced. Neighbours in fsck's order are a directory, as a real job's input is.
fn choose_jobs(state: &State, size: usize) -> Vec<Job> {
    let map = &state.map;
    let least_bytes = (state.usual_block_bytes / NEGLIGIBLE_SHARE).max(1);
    let worth_reading = || {
        map.every_block().filter(move |&(file, block)| {
            map.blocks[block].bytes >= least_bytes && !state.is_spared(file)
        })
    };
    let blocks = worth_reading().count();
    if blocks == 0 || size == 0 {
        return Vec::new();
    }

    let count = blocks
        .div_ceil(size)
        .min(MOST_TASKS / size)
        .clamp(1, MOST_RUNS);
    let spacing = blocks.div_ceil(count);
    let mut jobs = vec![Job::new(); count];
    for (rank, (file, block)) in worth_reading().enumerate() {
        // Jobs of one size would all end at the same point of a wave of tasks, and share its luck.
        let job = rank / spacing;
        if rank % spacing < size - job * size / (2 * count) {
            add_tasks(state, file, block, &mut jobs[job]);
        }
    }
    // As MapReduce orders its splits.
    for job in &mut jobs {
        job.sort_by_key(|(bytes, _)| Reverse(*bytes));
    }
    jobs
}

fn add_tasks(state: &State, file: usize, block: usize, job: &mut Job) {
    let map = &state.map;
    let view = state.view(file, block);
    let Some(coding) = view.coding else {
        if !view.live.is_empty() {
            let slots = map.slots_of(block).map(|slot| slot as u32);
            job.push((map.blocks[block].bytes, slots.collect()));
        }
        return;
    };

    // Each data fragment is read from the one node that has it.
    for &slot in &view.live {
        if u16::from(map.fragments[slot]) < coding.data {
            let bytes = map.replica_bytes(block, slot, view.coding);
            job.push((bytes, SmallVec::from_slice(&[slot as u32])));
        }
    }
}
