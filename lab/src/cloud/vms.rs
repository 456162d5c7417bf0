//! Starts the VMs of an emulated cloud, with a real agent each, and a collector that can reach them.
//!
//! A VM is a network namespace on a port of the lab's switch, with a host name, a hosts file and its
//! host's read limit. The collector, named `master`, is the same without a read limit.

use std::ffi::OsStr;
use std::fmt::Write;
use std::net::Ipv4Addr;
use std::os::unix::fs::chown;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use serde_json::Value;

use crate::disks::Disks;
use crate::layout::{Layout, REFERENCE};
use crate::network::{self, Network, Wiring};
use crate::process::{self, Process, output, tethered};
use crate::scratch::Scratch;
use crate::workspace;

/// The read limit of each host's disk. The machine's real disk must be able to serve all hosts at once.
pub const DISK_MB_S: f64 = 60.0;
/// A setting for surveys of 16 VMs. One thread switches all their frames, and at a probe a millisecond
/// it falls behind once a slow machine takes 50 µs a frame. The queue then hides the hosts and racks.
pub const SPACED_PROBES: &str = "rtt: {interval: 4ms}";

const COLLECTOR_NAME: &str = "master";
/// The user and the group `nobody`, as which the agents run.
const NOBODY: u32 = 65534;

/// Makes a shell, which has namespaces of its own, into a VM. The arguments are the host name, the cgroup
/// of the host's disk (empty for none), the scratch folder, and then the command to run.
const ENTER_VM: &str = r#"[ -z "$2" ] || echo $$ >"$2/cgroup.procs"
    echo "$1" >/proc/sys/kernel/hostname
    mount --bind "$3/hosts" /etc/hosts
    mount --bind "$3/nsswitch.conf" /etc/nsswitch.conf
    shift 3; exec "$@""#;

/// A running cloud. Its fields drop in order: the processes, then the network, then the files and cgroups.
pub struct Cloud {
    /// By VM. Setting one to `None` kills that agent.
    pub agents: Vec<Option<Process>>,
    /// The switch, and the namespaces of the VMs and the collector.
    pub network: Network,
    /// The hosts' read limits. `None` where the machine cannot throttle.
    pub disks: Option<Disks>,
    /// The folder in which every program runs. It holds the settings, the keys and the logs.
    pub scratch: Scratch,
}

impl Cloud {
    /// Makes the VMs, sets Rackscope up as an operator would, and waits until every agent listens.
    pub fn start(wiring: Wiring) -> Result<Self> {
        let scratch = Scratch::new()?;
        let layout = wiring.layout.clone();
        let network = Network::new(wiring)?;
        let disks = if Disks::check_throttling().is_ok() {
            Some(Disks::new(&scratch, &layout, DISK_MB_S)?)
        } else {
            None
        };
        let mut cloud = Self {
            agents: layout.vms.iter().map(|_| None).collect(),
            network,
            disks,
            scratch,
        };

        cloud.write_hosts_file(&layout)?;
        cloud.install_rackscope(&layout)?;
        for vm in 0..layout.vms.len() {
            cloud.start_agent(vm)?;
        }
        Ok(cloud)
    }

    /// Starts the 16 VMs of the [`REFERENCE`] layout, on a faultless network.
    pub fn reference() -> Result<Self> {
        Self::start(Wiring::new(Layout::new(REFERENCE)))
    }

    /// Writes the files by which the VMs look names up, so that they never ask a name server.
    fn write_hosts_file(&self, layout: &Layout) -> Result<()> {
        let mut hosts = String::new();
        for (port, vm) in layout.vms.iter().enumerate() {
            writeln!(hosts, "{} {}", network::address(port), vm.name)?;
        }
        let collector = network::address(self.network.collector_port());
        writeln!(hosts, "{collector} {COLLECTOR_NAME}")?;
        writeln!(hosts, "{} localhost", Ipv4Addr::LOCALHOST)?;
        std::fs::write(self.path("hosts"), hosts)?;

        let only_files = "passwd: files\ngroup: files\nhosts: files\n";
        std::fs::write(self.path("nsswitch.conf"), only_files)?;
        Ok(())
    }

    /// Has `rackscope init` write the settings and keys, and puts the agent's program beside them.
    fn install_rackscope(&self, layout: &Layout) -> Result<()> {
        let mut workers = String::new();
        for vm in &layout.vms {
            writeln!(workers, "{}", vm.name)?;
        }
        std::fs::write(self.path("workers"), workers)?;

        let mut init = workspace::rackscope();
        init.current_dir(&self.scratch.path);
        output(init.args(["init", "--nodes", "workers"]))?;

        // The agents run unprivileged, and may not be able to enter the checkout.
        let agent = workspace::program("rackscope-agent");
        std::fs::copy(agent, self.path("rackscope-agent"))?;
        Ok(())
    }

    /// The true layout, as the switch has it now.
    pub fn layout(&self) -> Layout {
        self.network.wiring().layout.clone()
    }

    /// The path of a file in the scratch folder.
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.scratch.path.join(name)
    }

    /// The default output folder of [`Cloud::rackscope`].
    pub fn out(&self) -> PathBuf {
        self.path("topology-out")
    }

    /// A command that runs a program on the VM or the collector at `port`: with its network, its name,
    /// its hosts file and its host's disk.
    pub fn command(&self, port: usize, program: impl AsRef<OsStr>) -> Command {
        let vm = self.network.wiring().layout.vms.get(port).cloned();
        let host_name = vm.as_ref().map_or(COLLECTOR_NAME, |vm| &vm.name);
        let disk_cgroup = match (&vm, &self.disks) {
            (Some(vm), Some(disks)) => disks.group(vm.host),
            _ => Path::new(""),
        };

        let mut command = tethered("nsenter");
        command
            .arg(format!("--net={}", self.network.namespace_path(port)))
            .args(["unshare", "--uts", "--mount", "sh", "-ec", ENTER_VM, "vm"])
            .arg(host_name)
            .arg(disk_cgroup)
            .arg(&self.scratch.path)
            .arg(program);
        command
            .current_dir(&self.scratch.path)
            .env_remove("RACKSCOPE_OUT")
            .env_remove("RACKSCOPE_CONFIG");
        command
    }

    /// A command that runs `rackscope` on the collector.
    pub fn rackscope(&self, arguments: &[&str]) -> Command {
        let program = workspace::program("rackscope");
        let mut command = self.command(self.network.collector_port(), program);
        command.args(arguments);
        command
    }

    /// Runs `rackscope survey --json` with further arguments, and returns its answer.
    pub fn survey(&self, arguments: &[&str]) -> Result<Value> {
        process::json(self.rackscope(&["survey"]).args(arguments))
    }

    /// Whether a survey found exactly the layout that is wired.
    pub fn is_exact(&self, answer: &Value) -> Result<bool> {
        Ok(Layout::found(answer)?.is_exactly(&self.layout()))
    }

    /// Writes the true layout as a table of labels, and returns the file's name.
    pub fn labels(&self) -> Result<&'static str> {
        const FILE: &str = "truth.csv";

        let mut table = "node,rack,host\n".to_owned();
        for vm in self.layout().vms {
            writeln!(table, "{},r{},h{}", vm.name, vm.rack, vm.host)?;
        }
        std::fs::write(self.path(FILE), table)?;
        Ok(FILE)
    }

    /// Adds settings to `rackscope.yaml`, in place of any added before.
    pub fn configure(&self, yaml: &str) -> Result<()> {
        const MARK: &str = "# The lab's settings\n";

        let file = self.path("rackscope.yaml");
        let text = std::fs::read_to_string(&file)?;
        let original = text.split(MARK).next().unwrap_or_default();

        // The file is replaced in one step, so that a running `watch` never reads half of it.
        let draft = self.path("rackscope.new");
        std::fs::write(&draft, format!("{original}{MARK}{yaml}\n"))?;
        std::fs::rename(draft, file)?;
        Ok(())
    }

    /// Starts an agent on a VM, in place of any that is running there, and waits until it listens.
    pub fn start_agent(&mut self, vm: usize) -> Result<()> {
        let do_nothing = ":";
        self.start_agent_with(vm, do_nothing, &[])
    }

    /// As [`Cloud::start_agent`], in special surroundings.
    ///
    /// `setup` is a shell command that root runs on the VM first. It may set `ENTER` to a command that the
    /// agent is then started through. `environment` has words like `NAME=value`, for the agent alone.
    pub fn start_agent_with(&mut self, vm: usize, setup: &str, environment: &[&str]) -> Result<()> {
        self.agents[vm] = None;

        let data = self.path(format!("vm{}/probe", vm + 1));
        std::fs::create_dir_all(&data)?;
        chown(&data, Some(NOBODY), None)?;
        chown(self.path("agent-keys.yaml"), Some(NOBODY), None)?;

        // Changing user clears the signal that kills a process with the lab, so it is set again.
        let unprivileged =
            format!("setpriv --reuid {NOBODY} --regid {NOBODY} --clear-groups --pdeathsig KILL");
        let script = format!("{setup}; exec $ENTER {unprivileged} env \"$@\"");
        let mut command = self.command(vm, "sh");
        command
            .env_remove("ENTER")
            .args(["-ec", &script, "agent"])
            .args(environment)
            .args(["./rackscope-agent", "--config", "agent.yaml", "--data-dir"])
            .arg(&data);

        let mut agent = Process::start(&mut command, &data.with_file_name("agent.log"))?;
        agent.wait_for_log("listening on")?;
        self.agents[vm] = Some(agent);
        Ok(())
    }
}
