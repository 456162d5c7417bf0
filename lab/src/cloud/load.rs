//! Other work for the disk, the network and the CPUs, as a cluster in use has it. Each load ends when its
//! [`Process`] is dropped, and after some minutes by itself.

use anyhow::Result;

use super::vms::Cloud;
use crate::network;
use crate::process::{Process, tethered};
use crate::scratch::Scratch;

impl Cloud {
    /// Reads the disk from outside every VM's limit, for five minutes at most.
    pub fn load_disk(&self) -> Result<Process> {
        // Any large file would do. Direct reads pass the page cache by.
        let script = "while ((SECONDS < 300)); do \
                        dd if=rackscope-agent of=/dev/null bs=1M iflag=direct status=none; \
                      done";
        let mut bash = self.command(self.network.collector_port(), "bash");
        Process::start(bash.args(["-c", script]), &self.path("load.log"))
    }

    /// Sends 2,000 packets a second from one VM to another's closed port, for five minutes at most.
    pub fn chatter(&self, from: usize, to: usize) -> Result<Process> {
        // 40 packets, and then a pause of 20 ms. The pause is a read from an empty pipe that times out,
        // which unlike `sleep` starts no process.
        let script = format!(
            "exec 9<> <(:); \
             while ((SECONDS < 300)); do \
               for ((n = 0; n < 40; n++)); do echo >/dev/udp/{}/9; done; \
               read -t 0.02 -u 9; \
             done",
            network::address(to)
        );
        let mut bash = self.command(from, "bash");
        Process::start(bash.args(["-c", &script]), &self.path("chatter.log"))
    }
}

/// Starts so many processes that each keep a CPU busy, for ten minutes at most.
pub fn busy_loops(count: usize, scratch: &Scratch) -> Result<Vec<Process>> {
    let mut loops = Vec::new();
    for _ in 0..count {
        let mut bash = tethered("bash");
        bash.args(["-c", "while ((SECONDS < 600)); do :; done"]);
        loops.push(Process::start(&mut bash, &scratch.path.join("busy.log"))?);
    }
    Ok(loops)
}
