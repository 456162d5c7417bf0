//! Puts replicas back where they were, so that a benchmark can run again from the very same blocks.

use std::fmt::Write;

use anyhow::{Result, ensure};

use super::cluster::Hdfs;
use crate::network;
use crate::process::output;

/// The output folder that holds the way back, beside the real one.
const FOLDER: &str = "restore";
/// Hadoop's default port for a DataNode's data, by which a plan names it.
const DATA_PORT: u16 = 9866;

impl Hdfs<'_> {
    /// Moves the replicas under /data to where an earlier call of [`Hdfs::blocks`] found them. It writes a
    /// plan by hand, and has `rackscope apply` carry it out.
    pub fn restore(&mut self, earlier: &[(String, Vec<usize>)]) -> Result<()> {
        self.write_topology_without_shared_hosts()?;
        let moves = self.moves_back_to(earlier)?;
        std::fs::write(self.cloud.path(FOLDER).join("moves.csv"), moves)?;

        output(&mut self.rackscope(&["apply", "--execute", "--from", FOLDER]))?;
        ensure!(
            self.blocks("/data")? == earlier,
            "the replicas are not back where they were"
        );
        Ok(())
    }

    /// The mover would refuse to put two replicas on one host, so it is told that each VM has its own.
    fn write_topology_without_shared_hosts(&self) -> Result<()> {
        let mut racks = String::new();
        for (number, vm) in self.cloud.layout().vms.iter().enumerate() {
            writeln!(racks, "{} /rack{}", network::address(number), vm.rack)?;
        }
        std::fs::write(self.cloud.path("racks.data"), racks)?;

        output(&mut self.rackscope(&["infer", "--labels", "racks.data", "--out", FOLDER]))?;
        Ok(())
    }

    /// Returns a `moves.csv` that takes each replica from a VM that has gained it to one that has lost it.
    fn moves_back_to(&mut self, earlier: &[(String, Vec<usize>)]) -> Result<String> {
        let current = self.blocks("/data")?;

        let mut moves = "action,block,bytes,from,to,reason\n".to_owned();
        for ((block, holders_then), (_, holders_now)) in earlier.iter().zip(current) {
            let gained = holders_now.iter().filter(|vm| !holders_then.contains(vm));
            let lost = holders_then.iter().filter(|vm| !holders_now.contains(vm));
            for (&from_vm, &to_vm) in gained.zip(lost) {
                let from = network::address(from_vm);
                let to = network::address(to_vm);
                writeln!(
                    moves,
                    "move,{block},1,{from}:{DATA_PORT},{to}:{DATA_PORT},restore"
                )?;
            }
        }
        Ok(moves)
    }
}
