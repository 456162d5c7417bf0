//! Judges where the blocks are, against the lab's true layout and without Rackscope's own parser.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};

use super::{FSCK, Hdfs};
use crate::network;
use crate::process::{output, wait_until};

impl Hdfs<'_> {
    /// Each block's name, and the VMs that hold it.
    pub fn blocks(&mut self, path: &str) -> Result<Vec<(String, Vec<usize>)>> {
        let flags = [
            "-files",
            "-blocks",
            "-locations",
            "-openforwrite",
            "-includeSnapshots",
        ];
        let text = self.run(&[&[FSCK, path], &flags[..]].concat())?;
        let block = |line: &str| {
            let id = line.split_once(":blk_")?.1.split_once('_')?.0;
            let holders = (0..self.datanodes.len())
                .filter(|&vm| line.contains(&format!("[{}:", network::address(vm))));
            line.contains(" len=")
                .then(|| (format!("blk_{id}"), holders.collect()))
        };
        let blocks: Vec<_> = text.lines().filter_map(block).collect();
        ensure!(!blocks.is_empty(), "fsck lists no blocks:\n{text}");
        Ok(blocks)
    }

    /// Until every block has just its replicas, all on DataNodes that are running. The NameNode's counters would
    /// not do: they are cached for seconds, and stay at zero until it has noticed a death.
    pub fn wait_for_quiet(&mut self) -> Result<()> {
        let stopped = (0..self.datanodes.len()).filter(|&vm| self.datanodes[vm].is_none());
        let mut signs: Vec<String> = stopped
            .map(|vm| format!("[{}:", network::address(vm)))
            .collect();
        signs.extend(["Under replicated", "(EXCESS)"].map(str::to_owned));
        let is_a_sign = |line: &&str| {
            line.starts_with(" Over-") && !line.contains("\t0")
                || signs.iter().any(|sign| line.contains(sign))
        };
        let mut unsettled = String::new();
        let waited = wait_until("HDFS has settled", || {
            let text = self.run(&[FSCK, "/", "-files", "-blocks", "-replicaDetails"])?;
            unsettled = text
                .lines()
                .filter(is_a_sign)
                .take(10)
                .collect::<Vec<_>>()
                .join("\n");
            Ok(unsettled.is_empty())
        });
        waited.context(unsettled)
    }

    /// Until every block has three replicas, and every group five fragments. fsck's own counts would not
    /// do: it takes the replicas that only a snapshot asks for as surplus.
    pub fn wait_for_whole_blocks(&mut self) -> Result<()> {
        wait_until("every block has just its replicas", || {
            let blocks = self.blocks("/")?;
            Ok(blocks
                .iter()
                .all(|(name, holders)| holders.len() == width(name)))
        })
    }

    /// The blocks of three replicas and groups of RS-3-2 that share a host, or have over two in a rack.
    pub fn endangered(&mut self, path: &str) -> Result<Vec<String>> {
        const MOST_IN_A_RACK: usize = 2;
        let vms = self.cloud.layout().vms;

        let mut endangered = Vec::new();
        for (name, holders) in self.blocks(path)? {
            let hosts: BTreeSet<usize> = holders.iter().map(|&vm| vms[vm].host).collect();
            let rack_mates = |vm: &usize| {
                let is_mate = |other: &&usize| vms[**other].rack == vms[*vm].rack;
                holders.iter().filter(is_mate).count()
            };
            if hosts.len() < width(&name)
                || holders.iter().any(|vm| rack_mates(vm) > MOST_IN_A_RACK)
            {
                endangered.push(format!("{name} on {holders:?}"));
            }
        }
        Ok(endangered)
    }

    /// On at least three hosts, each with one replica, and two racks.
    pub fn safe_percent(&mut self, path: &str) -> Result<f64> {
        let (blocks, vms) = (self.blocks(path)?, self.cloud.layout().vms);
        let is_safe = |(_, holders): &&(String, Vec<usize>)| {
            let hosts: BTreeSet<usize> = holders.iter().map(|&vm| vms[vm].host).collect();
            hosts.len() == holders.len().max(3)
                && holders
                    .iter()
                    .any(|&vm| vms[vm].rack != vms[holders[0]].rack)
        };
        Ok(100.0 * blocks.iter().filter(is_safe).count() as f64 / blocks.len() as f64)
    }

    /// The farthest that any VM's share of the replicas is from its share of `weights`, as a share of that.
    pub fn worst_share_error(&mut self, path: &str, weights: &[f64]) -> Result<f64> {
        let holders: Vec<usize> = self
            .blocks(path)?
            .into_iter()
            .flat_map(|(_, holders)| holders)
            .collect();
        let per_weight = holders.len() as f64 / weights.iter().sum::<f64>();
        let error = |(vm, weight): (usize, &f64)| {
            (holders.iter().filter(|&&holder| holder == vm).count() as f64 / (per_weight * weight)
                - 1.0)
                .abs()
        };
        weights
            .iter()
            .enumerate()
            .map(error)
            .max_by(f64::total_cmp)
            .context("there are no VMs")
    }

    /// Puts the replicas under /data back as `earlier`. The mover would refuse that, so it is told
    /// that each VM is a host of its own.
    pub fn restore(&mut self, earlier: &[(String, Vec<usize>)]) -> Result<()> {
        let (folder, vms) = (self.cloud.path("restore"), self.cloud.layout().vms);
        let labels: String = vms
            .iter()
            .enumerate()
            .map(|(at, vm)| format!("{} /rack{}\n", network::address(at), vm.rack))
            .collect();
        std::fs::write(self.cloud.path("racks.data"), labels)?;
        output(&mut self.rackscope(&["infer", "--labels", "racks.data", "--out", "restore"]))?;
        let mut moves = "action,block,bytes,from,to,reason\n".to_owned();
        for ((name, then), (_, now)) in earlier.iter().zip(self.blocks("/data")?) {
            let (gained, lost) = (
                now.iter().filter(|vm| !then.contains(vm)),
                then.iter().filter(|vm| !now.contains(vm)),
            );
            for (&from, &to) in gained.zip(lost) {
                moves += &format!(
                    "move,{name},1,{}:9866,{}:9866,restore\n",
                    network::address(from),
                    network::address(to)
                );
            }
        }
        std::fs::write(folder.join("moves.csv"), moves)?;
        output(&mut self.rackscope(&["apply", "--execute", "--from", "restore"]))?;
        ensure!(
            self.blocks("/data")? == earlier,
            "the replicas are not back where they were"
        );
        Ok(())
    }
}

/// A group's id is negative.
fn width(block: &str) -> usize {
    if block.contains('-') { 5 } else { 3 }
}
