//! A model of a job that waits only for disks: one task for each block, scheduled as YARN does.
//!
//! A VM with a free slot takes its next unread block. With none left it takes one from its rack, or
//! else from anywhere, and reads it from the nearest holder. The tasks on a disk share its speed.
//!
//! Time jumps from the end of one task to the end of the next. Whenever a disk gains or loses a
//! task, the others on it change speed, and the time of its next end is worked out again.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use smallvec::SmallVec;
use typed_index_collections::{TiSlice, TiVec};

use crate::numbered::numbered;

/// The tasks that a VM runs at once: the fewest that keep a disk busy while a task starts, and what
/// the NodeManagers of our benchmark have.
const SLOTS_OF_A_VM: usize = 2;
/// Each task is longer or shorter than its block by up to this share. Real tasks drift apart, and
/// without this equal blocks would end in lockstep. The size is a judgement.
const TASK_JITTER: f64 = 0.15;

/// The reading of one block.
#[derive(Debug, Clone)]
pub(crate) struct Task {
    pub bytes: u64,
    /// The VMs with a replica, as positions in [`JobModel::workers`]. Not empty.
    pub holders: SmallVec<[u16; 4]>,
}

/// One VM.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Worker {
    /// A position in [`JobModel::disk_mb_s`].
    pub disk: usize,
    /// Racks are numbered from 0.
    pub rack: usize,
    /// If not, it only serves its blocks to others.
    pub runs_tasks: bool,
}

/// A cluster to run jobs on.
pub(crate) struct JobModel {
    /// By VM.
    pub workers: Vec<Worker>,
    /// By disk, what all its readers get together.
    pub disk_mb_s: Vec<f64>,
}

impl JobModel {
    /// How long the job takes. Tasks are offered in their order. The seed decides which VMs start
    /// first, the tasks' jitter, and which holder serves a remote task.
    pub(crate) fn seconds(&self, tasks: &[Task], seed: u64) -> f64 {
        let mut run = Run::new(self, tasks, seed);

        let mut vms: Vec<VmId> = run.workers.keys().collect();
        vms.retain(|&vm| run.workers[vm].runs_tasks);
        vms.shuffle(&mut run.random);
        for _ in 0..SLOTS_OF_A_VM {
            for &vm in &vms {
                run.start_task(vm);
            }
        }

        while let Some(vm) = run.finish_next_task() {
            run.start_task(vm);
        }
        run.now_s
    }
}

numbered! {
    /// A position in [`JobModel::workers`].
    struct VmId;
}

numbered! {
    /// A position in [`JobModel::disk_mb_s`].
    struct DiskId;
}

impl VmId {
    /// From one of [`Task::holders`].
    fn of_holder(holder: u16) -> Self {
        Self::from(usize::from(holder))
    }
}

/// The tasks that have not started.
///
/// Each is on the stack of every VM and rack that holds its block, and on one for all, as its
/// position in `tasks` with the first on top. A task that is taken from one stack stays on the
/// others, and is passed over when it comes up there.
struct Backlog<'a> {
    tasks: &'a [Task],
    is_taken: Vec<bool>,
    by_vm: TiVec<VmId, Vec<u32>>,
    by_rack: Vec<Vec<u32>>,
    anywhere: Vec<u32>,
}

impl<'a> Backlog<'a> {
    fn new(workers: &TiSlice<VmId, Worker>, tasks: &'a [Task]) -> Self {
        let last_rack = workers.iter().map(|vm| vm.rack).max().unwrap_or(0);
        let mut backlog = Self {
            tasks,
            is_taken: vec![false; tasks.len()],
            by_vm: vec![Vec::new(); workers.len()].into(),
            by_rack: vec![Vec::new(); last_rack + 1],
            anywhere: Vec::with_capacity(tasks.len()),
        };

        for (position, task) in tasks.iter().enumerate().rev() {
            // No block map has 2^32 blocks.
            let position = position as u32;
            backlog.anywhere.push(position);
            for &holder in &task.holders {
                let vm = VmId::of_holder(holder);
                backlog.by_vm[vm].push(position);
                backlog.by_rack[workers[vm].rack].push(position);
            }
        }
        backlog
    }

    /// The first task whose block is on the VM, or else in its rack, or else anywhere.
    fn take_for(&mut self, vm: VmId, rack: usize) -> Option<&'a Task> {
        let nearest_first = [
            &mut self.by_vm[vm],
            &mut self.by_rack[rack],
            &mut self.anywhere,
        ];
        for stack in nearest_first {
            while let Some(position) = stack.pop() {
                let position = position as usize;
                if !self.is_taken[position] {
                    self.is_taken[position] = true;
                    return Some(&self.tasks[position]);
                }
            }
        }
        None
    }
}

/// A task under way.
struct Read {
    /// The VM that runs it, which need not be the one that it reads from.
    vm: VmId,
    megabytes_left: f64,
}

/// A disk and the tasks that read from it.
struct Disk {
    mb_s: f64,
    /// Sorted so that the one which ends first is last.
    reads: SmallVec<[Read; 8]>,
    /// When each read's `megabytes_left` was last brought up to date.
    updated_s: f64,
    /// Counts the changes of `reads`, so that an end that was foreseen before one can be ignored.
    version: u32,
}

impl Disk {
    fn idle(mb_s: f64) -> Self {
        Self {
            mb_s,
            reads: SmallVec::new(),
            updated_s: 0.0,
            version: 0,
        }
    }

    /// Credits each read with its equal share of what the disk has delivered since the last call.
    fn advance_to(&mut self, now_s: f64) {
        let megabytes = (now_s - self.updated_s) * self.mb_s;
        let share = megabytes / self.reads.len().max(1) as f64;
        for read in &mut self.reads {
            read.megabytes_left = (read.megabytes_left - share).max(0.0);
        }
        self.updated_s = now_s;
    }
}

/// When a disk's next read ends, unless the disk changes before. These sort by time.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ForeseenEnd {
    /// The bits of the time in seconds. They sort as it does, and unlike a float can be in a heap.
    time_bits: u64,
    disk: DiskId,
    disk_version: u32,
}

/// One run of a job.
struct Run<'a> {
    workers: &'a TiSlice<VmId, Worker>,
    backlog: Backlog<'a>,
    disks: TiVec<DiskId, Disk>,
    /// The earliest is on top.
    ends: BinaryHeap<Reverse<ForeseenEnd>>,
    now_s: f64,
    random: Xoshiro256PlusPlus,
}

impl<'a> Run<'a> {
    fn new(model: &'a JobModel, tasks: &'a [Task], seed: u64) -> Self {
        let workers = TiSlice::from_ref(&model.workers);
        Self {
            workers,
            backlog: Backlog::new(workers, tasks),
            disks: model.disk_mb_s.iter().copied().map(Disk::idle).collect(),
            ends: BinaryHeap::new(),
            now_s: 0.0,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
        }
    }

    /// Fills a free slot of the VM, if any task is left.
    fn start_task(&mut self, vm: VmId) {
        let Some(task) = self.backlog.take_for(vm, self.workers[vm].rack) else {
            return;
        };
        let holder = self.nearest_holder(task, vm);
        let jitter = self.random.gen_range(-TASK_JITTER..TASK_JITTER);
        let megabytes_left = task.bytes as f64 / 1e6 * (1.0 + jitter);

        let disk = DiskId::from(self.workers[holder].disk);
        self.disks[disk].advance_to(self.now_s);
        self.disks[disk].reads.push(Read { vm, megabytes_left });
        self.foresee_next_end(disk);
    }

    /// The VM itself if it holds the block, else any holder in its rack, else any holder.
    fn nearest_holder(&mut self, task: &Task, vm: VmId) -> VmId {
        let mut holders: SmallVec<[VmId; 4]> =
            task.holders.iter().copied().map(VmId::of_holder).collect();
        if holders.contains(&vm) {
            return vm;
        }

        holders.shuffle(&mut self.random);
        let rack = self.workers[vm].rack;
        let in_rack = holders.iter().find(|&&own| self.workers[own].rack == rack);
        *in_rack.unwrap_or(&holders[0])
    }

    /// Goes on to the next task's end, and returns the VM that ran it. `None` once the job is done.
    fn finish_next_task(&mut self) -> Option<VmId> {
        loop {
            let Reverse(end) = self.ends.pop()?;
            let disk = &mut self.disks[end.disk];
            if end.disk_version != disk.version {
                continue;
            }

            self.now_s = f64::from_bits(end.time_bits);
            disk.advance_to(self.now_s);
            let ended = disk.reads.pop()?;
            self.foresee_next_end(end.disk);
            return Some(ended.vm);
        }
    }

    /// After a disk has gained or lost a read, voids its foreseen end and works out the new one.
    fn foresee_next_end(&mut self, id: DiskId) {
        let disk = &mut self.disks[id];
        disk.version += 1;
        disk.reads
            .sort_unstable_by(|a, b| b.megabytes_left.total_cmp(&a.megabytes_left));
        let Some(shortest) = disk.reads.last() else {
            return;
        };

        let share_mb_s = disk.mb_s / disk.reads.len() as f64;
        let end_s = self.now_s + shortest.megabytes_left / share_mb_s;
        self.ends.push(Reverse(ForeseenEnd {
            time_bits: end_s.to_bits(),
            disk: id,
            disk_version: disk.version,
        }));
    }
}
