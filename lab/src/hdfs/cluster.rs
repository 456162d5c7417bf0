//! Starts, restarts and talks to the servers of one HDFS cluster.

use std::fmt::Write;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result};

use super::client::{self, Client};
use super::configuration::write_site_files;
use super::install::{hadoop_command, install};
use super::names::{ADMIN, DATANODE, FSCK, NAMENODE};
use super::setup::Setup;
use super::store;
use crate::cloud::Cloud;
use crate::process::{Process, output, wait_until};
use crate::{network, workspace};

/// Make a NameNode create its folder and exit. NameNodes that share DataNodes need the same cluster id.
pub(super) const FORMAT_ARGUMENTS: [&str; 4] = ["-format", "-force", "-clusterid", "lab"];
/// What a NameNode logs once its port is open.
pub(super) const NAMENODE_IS_UP: &str = "NameNode RPC up";

/// A running HDFS cluster. Its servers are killed when this is dropped.
pub struct Hdfs<'a> {
    pub(super) cloud: &'a Cloud,
    /// It may be changed, for [`Hdfs::configure`] or [`Hdfs::restart_namenode`] to take up.
    pub setup: Setup,
    /// By VM. Setting one to `None` kills that DataNode.
    pub datanodes: Vec<Option<Process>>,
    pub(super) namenode: Option<Process>,
    /// The standby, or the other nameservice's NameNode.
    pub second: Option<Process>,
    client: Option<Client>,
}

/// A folder in which a DataNode keeps blocks.
struct Volume {
    storage_type: &'static str,
    folder: PathBuf,
    /// The size of the file system in memory that is mounted on it. `None` leaves it on the machine's disk.
    memory_mib: Option<u32>,
}

impl<'a> Hdfs<'a> {
    /// Starts an empty cluster with one NameNode, and returns when it can be written to.
    pub fn start(cloud: &'a Cloud, setup: Setup) -> Result<Self> {
        let mut hdfs = Self::format(cloud, setup)?;
        hdfs.start_datanodes()?;
        hdfs.restart_namenode()?;
        Ok(hdfs)
    }

    /// Installs Hadoop and creates an empty namespace. No server runs yet.
    pub(super) fn format(cloud: &'a Cloud, setup: Setup) -> Result<Self> {
        install(cloud, &setup)?;
        let hdfs = Self {
            cloud,
            setup,
            datanodes: cloud.agents.iter().map(|_| None).collect(),
            namenode: None,
            second: None,
            client: None,
        };
        output(hdfs.hadoop(NAMENODE).args(FORMAT_ARGUMENTS))?;
        Ok(hdfs)
    }

    /// Writes the settings of [`Hdfs::setup`] for the programs that start from now on.
    pub fn configure(&self) -> Result<()> {
        write_site_files(self.cloud, &self.setup)
    }

    /// Starts the NameNode afresh, with any change to [`Hdfs::setup`]. Waits until the DataNodes are
    /// back, and then ends safe mode.
    pub fn restart_namenode(&mut self) -> Result<()> {
        self.namenode = None;
        self.configure()?;

        // The old client would try its connection to the old NameNode first.
        let mut command = self.hadoop(client::CLASS);
        self.client = Some(Client::start(&mut command, &self.cloud.path("client.log"))?);

        self.start_first_namenode()?;
        self.wait_for_datanodes()?;
        self.run(&[ADMIN, "-safemode", "leave"])?;
        Ok(())
    }

    /// Starts the first NameNode, and waits until its port is open. In a pair it starts as a standby.
    pub(super) fn start_first_namenode(&mut self) -> Result<()> {
        let log = self.cloud.path("namenode.log");
        let started = Process::start(&mut self.hadoop(NAMENODE), &log)?;
        let namenode = self.namenode.insert(started);
        namenode.wait_for_log(NAMENODE_IS_UP)
    }

    /// Starts the DataNodes of all VMs but the late ones.
    pub(super) fn start_datanodes(&mut self) -> Result<()> {
        for vm in 0..self.datanodes.len() {
            if !self.setup.late_vms.contains(&vm) {
                self.start_datanode(vm)?;
            }
        }
        Ok(())
    }

    /// Mounts a VM's disks and starts its DataNode. [`Hdfs::wait_for_datanodes`] waits until it has joined.
    pub fn start_datanode(&mut self, vm: usize) -> Result<()> {
        let name = format!("vm{}", vm + 1);

        // The mounts are in the DataNode's own namespace, and end with it.
        let mut script = String::new();
        let mut data_dirs = Vec::new();
        for volume in self.volumes(vm) {
            std::fs::create_dir_all(&volume.folder)?;
            let folder = volume.folder.display();
            if let Some(mib) = volume.memory_mib {
                write!(script, "mount -t tmpfs -o size={mib}m tmpfs {folder}; ")?;
            }
            data_dirs.push(format!("[{}]{folder}", volume.storage_type));
        }
        if let Some(device) = &self.setup.store {
            let store = self.cloud.path(store::FOLDER);
            write!(script, "mount {device} {}; ", store.display())?;
            data_dirs = vec![format!("{}/{name}", store.display())];
        }
        write!(script, "exec hadoop/bin/hadoop {DATANODE}")?;

        let mut command = self.cloud.command(vm, "sh");
        command.args(["-ec", &script]);
        command.env("LAB_DATA_DIRS", data_dirs.join(","));
        let log = self.cloud.path(name).join("datanode.log");
        self.datanodes[vm] = Some(Process::start(&mut command, &log)?);
        Ok(())
    }

    /// The one volume that every DataNode has, and any more that the setup gives to this VM.
    fn volumes(&self, vm: usize) -> Vec<Volume> {
        let vm_folder = self.cloud.path(format!("vm{}", vm + 1));
        let mut volumes = vec![Volume {
            storage_type: "DISK",
            folder: vm_folder.join("hdfs"),
            memory_mib: self.setup.disk_mib,
        }];
        for &(owner, storage_type, mib) in &self.setup.more_disks {
            if owner == vm {
                volumes.push(Volume {
                    storage_type,
                    folder: vm_folder.join(storage_type),
                    memory_mib: Some(mib),
                });
            }
        }
        volumes
    }

    /// The logs of all running DataNodes, one after another.
    pub fn datanode_logs(&self) -> String {
        self.datanodes.iter().flatten().map(Process::log).collect()
    }

    /// Waits until the NameNode sees just the DataNodes that are running, with their blocks and free space.
    pub fn wait_for_datanodes(&mut self) -> Result<()> {
        wait_until("the DataNodes have reported", || {
            self.check_servers_run()?;
            match self.run(&["reports"]) {
                Ok(reports) => Ok(self.are_up_to_date(&reports)),
                // The NameNode opens its port a moment before it takes calls.
                Err(error) if error.to_string().contains("still not started") => Ok(false),
                Err(error) => Err(error),
            }
        })
    }

    fn check_servers_run(&mut self) -> Result<()> {
        for datanode in self.datanodes.iter_mut().flatten() {
            datanode.check_server_runs()?;
        }
        if let Some(namenode) = &mut self.namenode {
            namenode.check_server_runs()?;
        }
        Ok(())
    }

    /// Whether each running DataNode has reported since it started, and no stopped one is still listed.
    fn are_up_to_date(&self, reports: &str) -> bool {
        self.datanodes.iter().enumerate().all(|(vm, datanode)| {
            match (datanode, last_report(reports, vm)) {
                (Some(datanode), Some(reported)) => reported > datanode.started,
                (None, None) => true,
                _ => false,
            }
        })
    }

    /// Runs one of Hadoop's tools, such as [`FSCK`], or a command of `LabClient.java`. Returns what it printed.
    pub fn run(&mut self, words: &[&str]) -> Result<String> {
        let client = self.client.as_mut().context("HDFS has not started")?;
        client.run(words)
    }

    /// Writes a file from the collector, and waits until the NameNode knows of all its replicas.
    pub fn write(&mut self, path: &str, blocks: usize, block_bytes: usize) -> Result<()> {
        self.run(&["write", path, &blocks.to_string(), &block_bytes.to_string()])?;

        // A file closes once one replica is reported. The others follow.
        wait_until("every replica is reported", || {
            Ok(!self.run(&[FSCK, path])?.contains("Under replicated"))
        })
    }

    /// Lists a checksum of every file under /data, to be compared with an earlier or a later list.
    pub fn checksums(&mut self) -> Result<String> {
        self.run(&["checksums", "/data"])
    }

    /// A command that runs one of Hadoop's classes on the collector, in a JVM of its own.
    pub fn hadoop(&self, class: &str) -> Command {
        hadoop_command(self.cloud, self.cloud.network.collector_port(), class)
    }

    /// A command that runs `rackscope` on the collector, with this Hadoop as its `HADOOP_HOME`.
    pub fn rackscope(&self, arguments: &[&str]) -> Command {
        let mut command = self.cloud.rackscope(arguments);
        self.give_client_to(&mut command);
        command
    }

    /// Sets the environment that `rackscope` needs to find this Hadoop and our jar.
    pub fn give_client_to(&self, command: &mut Command) {
        command
            .env("HADOOP_HOME", self.cloud.path("hadoop"))
            .env("USER", "root")
            .env_remove("HADOOP_CONF_DIR")
            .env("RACKSCOPE_JAR", workspace::jar_path());
    }
}

/// When a VM's DataNode last reported. `reports` has a line for each live one: its address, and that time
/// in milliseconds since 1970.
fn last_report(reports: &str, vm: usize) -> Option<SystemTime> {
    let start = format!("{} ", network::address(vm));
    let millis = reports.lines().find_map(|line| line.strip_prefix(&start))?;
    Some(UNIX_EPOCH + Duration::from_millis(millis.parse().ok()?))
}
