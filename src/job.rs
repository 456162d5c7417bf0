//! A model of a job that waits only for disks: one task for each block, scheduled as YARN does.
//!
//! A VM with a free slot takes its next unread block. With none left it takes one from its rack, or
//! else from anywhere, and reads it from the nearest holder. The tasks on a disk share its speed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use smallvec::SmallVec;

/// The fewest that keep a disk busy while a task starts, and what the benchmark's NodeManagers have.
const SLOTS_OF_A_VM: usize = 2;
/// Real tasks drift apart. Without this, equal blocks would end in lockstep.
const TASK_JITTER: f64 = 0.15;

#[derive(Debug, Clone)]
pub(crate) struct Task {
    pub bytes: u64,
    /// Not empty.
    pub holders: SmallVec<[u16; 4]>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Worker {
    pub disk: usize,
    pub rack: usize,
    pub runs_tasks: bool,
}

pub(crate) struct JobModel {
    /// By VM.
    pub workers: Vec<Worker>,
    pub disk_mb_s: Vec<f64>,
}

impl JobModel {
    /// Tasks are offered in their order. The seed decides their jitter and which holder serves a remote one.
    pub(crate) fn seconds(&self, tasks: &[Task], seed: u64) -> f64 {
        let mut run = Run::new(self, tasks, seed);
        let mut vms: Vec<usize> = (0..self.workers.len()).collect();
        vms.retain(|&vm| self.workers[vm].runs_tasks);
        vms.shuffle(&mut run.random);
        for vm in vms.repeat(SLOTS_OF_A_VM) {
            run.start_task(vm);
        }

        while let Some(vm) = run.finish_task() {
            run.start_task(vm);
        }
        run.now
    }
}

/// A task under way.
struct Read {
    vm: usize,
    megabytes_left: f64,
}

#[derive(Default)]
struct Disk {
    reads: SmallVec<[Read; 8]>,
    /// When `megabytes_left` was last brought up to date.
    updated: f64,
    /// Counts changes, so that an end that was foreseen before one can be told apart.
    version: u32,
}

struct Run<'a> {
    model: &'a JobModel,
    tasks: &'a [Task],
    random: Xoshiro256PlusPlus,
    /// Stacks of tasks, some of which others have taken since.
    by_vm: Vec<Vec<u32>>,
    by_rack: Vec<Vec<u32>>,
    anywhere: Vec<u32>,
    is_taken: Vec<bool>,
    disks: Vec<Disk>,
    /// The time, whose bits sort as it does, then the disk and its version.
    ends: BinaryHeap<Reverse<(u64, usize, u32)>>,
    now: f64,
}

impl<'a> Run<'a> {
    fn new(model: &'a JobModel, tasks: &'a [Task], seed: u64) -> Self {
        let last_rack = model.workers.iter().map(|vm| vm.rack).max();
        let mut by_vm = vec![Vec::new(); model.workers.len()];
        let mut by_rack = vec![Vec::new(); last_rack.unwrap_or(0) + 1];
        for (number, task) in tasks.iter().enumerate().rev() {
            for &holder in &task.holders {
                let holder = usize::from(holder);
                by_vm[holder].push(number as u32);
                by_rack[model.workers[holder].rack].push(number as u32);
            }
        }

        Self {
            model,
            tasks,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            by_vm,
            by_rack,
            anywhere: (0..tasks.len() as u32).rev().collect(),
            is_taken: vec![false; tasks.len()],
            disks: model.disk_mb_s.iter().map(|_| Disk::default()).collect(),
            ends: BinaryHeap::new(),
            now: 0.0,
        }
    }

    fn start_task(&mut self, vm: usize) {
        let Some(task) = self.take_task(vm) else {
            return;
        };
        let holder = self.nearest_holder(task, vm);
        let jitter = self.random.gen_range(-TASK_JITTER..TASK_JITTER);
        let megabytes_left = task.bytes as f64 / 1e6 * (1.0 + jitter);

        let disk = self.model.workers[holder].disk;
        self.catch_up(disk);
        self.disks[disk].reads.push(Read { vm, megabytes_left });
        self.foresee_end(disk);
    }

    fn take_task(&mut self, vm: usize) -> Option<&'a Task> {
        let rack = &mut self.by_rack[self.model.workers[vm].rack];
        for stack in [&mut self.by_vm[vm], rack, &mut self.anywhere] {
            while let Some(task) = stack.pop() {
                if !std::mem::replace(&mut self.is_taken[task as usize], true) {
                    return Some(&self.tasks[task as usize]);
                }
            }
        }
        None
    }

    fn nearest_holder(&mut self, task: &Task, vm: usize) -> usize {
        if task.holders.contains(&(vm as u16)) {
            return vm;
        }
        let workers = &self.model.workers;
        let mut holders = task.holders.clone();
        holders.shuffle(&mut self.random);
        holders.sort_by_key(|&holder| workers[usize::from(holder)].rack != workers[vm].rack);
        usize::from(holders[0])
    }

    /// Goes on to the next task's end, and returns the VM that ran it.
    fn finish_task(&mut self) -> Option<usize> {
        loop {
            let Reverse((time, disk, version)) = self.ends.pop()?;
            if version != self.disks[disk].version {
                continue;
            }
            self.now = f64::from_bits(time);
            self.catch_up(disk);
            let ended = self.disks[disk].reads.pop()?;
            self.foresee_end(disk);
            return Some(ended.vm);
        }
    }

    fn catch_up(&mut self, disk: usize) {
        let own = &mut self.disks[disk];
        let megabytes = (self.now - own.updated) * self.model.disk_mb_s[disk];
        let each = megabytes / own.reads.len().max(1) as f64;
        for read in &mut own.reads {
            read.megabytes_left = (read.megabytes_left - each).max(0.0);
        }
        own.updated = self.now;
    }

    /// Leaves the read that ends first in the last place.
    fn foresee_end(&mut self, disk: usize) {
        let own = &mut self.disks[disk];
        own.version += 1;
        own.reads
            .sort_unstable_by(|a, b| b.megabytes_left.total_cmp(&a.megabytes_left));
        if let Some(first) = own.reads.last() {
            let share_mb_s = self.model.disk_mb_s[disk] / own.reads.len() as f64;
            let end = self.now + first.megabytes_left / share_mb_s;
            self.ends.push(Reverse((end.to_bits(), disk, own.version)));
        }
    }
}
