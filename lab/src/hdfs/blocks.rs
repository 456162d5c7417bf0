//! Judges where the blocks are, against the lab's true layout and without Rackscope's own parser.
//!
//! A block's holders are the numbers of the VMs that have a replica of it. A group of erasure-coded
//! fragments counts as one block.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};

use super::cluster::Hdfs;
use super::names::FSCK;
use crate::layout::Layout;
use crate::network;
use crate::process::wait_until;

/// HDFS's default, which the lab keeps.
const REPLICAS: usize = 3;
/// The lab's erasure coding is RS-3-2: three fragments of data and two of parity.
const FRAGMENTS: usize = 5;
/// A block of either kind can lose two holders and still be read.
const MOST_HOLDERS_IN_A_RACK: usize = 2;
/// How many of fsck's lines an error shows.
const SHOWN_LINES: usize = 10;

impl Hdfs<'_> {
    /// Asks fsck for each block under `path`, and returns its name and its holders, in ascending order.
    pub fn blocks(&mut self, path: &str) -> Result<Vec<(String, Vec<usize>)>> {
        let fsck = self.run(&[
            FSCK,
            path,
            "-files",
            "-blocks",
            "-locations",
            "-openforwrite",
            "-includeSnapshots",
        ])?;

        let mut blocks = Vec::new();
        for line in fsck.lines() {
            if let Some(name) = block_name(line) {
                let holders = (0..self.datanodes.len()).filter(|&vm| names_vm(line, vm));
                blocks.push((name, holders.collect()));
            }
        }
        ensure!(!blocks.is_empty(), "fsck lists no blocks:\n{fsck}");
        Ok(blocks)
    }

    /// Waits until no block has too few or too many replicas, or one on a stopped DataNode. The NameNode's
    /// counters would not do: they are cached for seconds, and stay at zero until it has noticed a death.
    pub fn wait_for_quiet(&mut self) -> Result<()> {
        let stopped_vms: Vec<usize> = (0..self.datanodes.len())
            .filter(|&vm| self.datanodes[vm].is_none())
            .collect();

        let mut last_signs = String::new();
        let waited = wait_until("HDFS has settled", || {
            let fsck = self.run(&[FSCK, "/", "-files", "-blocks", "-replicaDetails"])?;
            let signs: Vec<&str> = fsck
                .lines()
                .filter(|line| shows_unfinished_work(line, &stopped_vms))
                .take(SHOWN_LINES)
                .collect();
            last_signs = signs.join("\n");
            Ok(signs.is_empty())
        });
        waited.context(last_signs)
    }

    /// Waits until every block has three replicas, and every group five fragments. fsck's own counts would
    /// not do: it takes the replicas that only a snapshot asks for as surplus.
    pub fn wait_for_whole_blocks(&mut self) -> Result<()> {
        wait_until("every block has just its replicas", || {
            let blocks = self.blocks("/")?;
            Ok(blocks
                .iter()
                .all(|(name, holders)| holders.len() == holders_wanted(name)))
        })
    }

    /// Describes each block under `path` that is on too few hosts, or has more than two holders in a rack.
    pub fn endangered(&mut self, path: &str) -> Result<Vec<String>> {
        let layout = self.cloud.layout();
        let mut endangered = Vec::new();
        for (name, holders) in self.blocks(path)? {
            let lacks_hosts = count_hosts(&layout, &holders) < holders_wanted(&name);
            let crowds_a_rack = most_in_one_rack(&layout, &holders) > MOST_HOLDERS_IN_A_RACK;
            if lacks_hosts || crowds_a_rack {
                endangered.push(format!("{name} on {holders:?}"));
            }
        }
        Ok(endangered)
    }

    /// The percentage of the blocks under `path` that are safe: on at least three hosts, with one replica
    /// on each, and in at least two racks.
    pub fn safe_percent(&mut self, path: &str) -> Result<f64> {
        let blocks = self.blocks(path)?;
        let layout = self.cloud.layout();
        let safe = blocks
            .iter()
            .filter(|(_, holders)| is_safe(&layout, holders));
        Ok(100.0 * safe.count() as f64 / blocks.len() as f64)
    }

    /// Compares each VM's count of the replicas under `path` with what it would hold in proportion to its
    /// weight. Returns the largest relative error, where 0.1 is a tenth too many or too few.
    pub fn worst_share_error(&mut self, path: &str, weights: &[f64]) -> Result<f64> {
        let all_holders: Vec<usize> = self
            .blocks(path)?
            .into_iter()
            .flat_map(|(_, holders)| holders)
            .collect();
        let replicas_per_weight = all_holders.len() as f64 / weights.iter().sum::<f64>();

        let mut errors = Vec::new();
        for (vm, weight) in weights.iter().enumerate() {
            let held = all_holders.iter().filter(|&&holder| holder == vm).count();
            let due = replicas_per_weight * weight;
            errors.push((held as f64 / due - 1.0).abs());
        }
        errors
            .into_iter()
            .max_by(f64::total_cmp)
            .context("there are no VMs")
    }
}

/// Takes `blk_7` from a line of fsck like `0. BP-1:blk_7_1001 len=512 ...`. `None` for any other line.
fn block_name(line: &str) -> Option<String> {
    if !line.contains(" len=") {
        return None;
    }
    let (_, after_pool) = line.split_once(":blk_")?;
    let (id, _) = after_pool.split_once('_')?;
    Some(format!("blk_{id}"))
}

/// Whether a line of fsck lists a replica on this VM, which it writes as `[ADDRESS:PORT,...]`.
fn names_vm(line: &str, vm: usize) -> bool {
    line.contains(&format!("[{}:", network::address(vm)))
}

/// Whether a line of fsck shows a replica that HDFS has yet to copy, delete or give up.
fn shows_unfinished_work(line: &str, stopped_vms: &[usize]) -> bool {
    // The summary has lines like ` Over-replicated blocks:`, with the count after a tab.
    let counts_a_surplus = line.starts_with(" Over-") && !line.contains("\t0");
    counts_a_surplus
        || line.contains("Under replicated")
        || line.contains("(EXCESS)")
        || stopped_vms.iter().any(|&vm| names_vm(line, vm))
}

/// How many holders a block should have. An erasure-coded group is known by its negative id.
fn holders_wanted(block_name: &str) -> usize {
    if block_name.contains('-') {
        FRAGMENTS
    } else {
        REPLICAS
    }
}

fn is_safe(layout: &Layout, holders: &[usize]) -> bool {
    let has_a_host_each = count_hosts(layout, holders) == holders.len();
    let spans_racks = most_in_one_rack(layout, holders) < holders.len();
    holders.len() >= REPLICAS && has_a_host_each && spans_racks
}

fn count_hosts(layout: &Layout, holders: &[usize]) -> usize {
    let hosts: BTreeSet<usize> = holders.iter().map(|&vm| layout.vms[vm].host).collect();
    hosts.len()
}

fn most_in_one_rack(layout: &Layout, holders: &[usize]) -> usize {
    let racks: Vec<usize> = holders.iter().map(|&vm| layout.vms[vm].rack).collect();
    let holders_in = |rack: &usize| racks.iter().filter(|&other| other == rack).count();
    racks.iter().map(holders_in).max().unwrap_or(0)
}
