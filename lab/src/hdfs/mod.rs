//! Real HDFS from Apache's jars: a NameNode beside the collector, and a DataNode in each VM.

mod blocks;
mod class_archive;
mod client;
mod https;
mod install;
mod kerberos;
mod namenodes;
mod store;
mod yarn;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};

pub use https::{authority, with_https};
pub use install::class_path;
pub use kerberos::{LOGIN_FILTER, secure, with_spnego};
pub use namenodes::{SECOND_FS, SECOND_WEB};
pub use store::BlockStore;
pub use yarn::{JobRun, Yarn};

use crate::cloud::Cloud;
use crate::process::{Process, output, wait_until};
use crate::{network, workspace};
use client::Client;

pub const LATEST: &str = "3.5.0";
pub const OLDER: [&str; 2] = ["3.4.3", "3.3.6"];
pub const WEB: &str = "http://master:9870";
pub const SHELL: &str = "org.apache.hadoop.fs.FsShell";
pub const ADMIN: &str = "org.apache.hadoop.hdfs.tools.DFSAdmin";
pub const EC_ADMIN: &str = "org.apache.hadoop.hdfs.tools.ECAdmin";
pub const FSCK: &str = "org.apache.hadoop.hdfs.tools.DFSck";
pub const BALANCER: &str = "org.apache.hadoop.hdfs.server.balancer.Balancer";
const CLUSTER_ID: &str = "lab";
const NAMENODE: &str = "org.apache.hadoop.hdfs.server.namenode.NameNode";
const DATANODE: &str = "org.apache.hadoop.hdfs.server.datanode.DataNode";

#[derive(Clone)]
pub struct Setup {
    pub version: &'static str,
    /// On top of the lab's own.
    pub settings: Vec<(String, String)>,
    /// A file of Rackscope's that is included as it is.
    pub site_file: Option<PathBuf>,
    /// Gives each DataNode a file system of this size, in memory, so that utilisation means something.
    pub disk_mib: Option<u32>,
    /// Further file systems in memory: the VM, the storage type and the MiB.
    pub more_disks: Vec<(usize, &'static str, u32)>,
    /// VMs whose DataNodes do not start with the rest.
    pub late_vms: Vec<usize>,
    /// The device of a [`BlockStore`], to keep all blocks on.
    pub store: Option<String>,
}

impl Setup {
    /// The default policy, with the plain script of an output folder.
    pub fn stock(version: &'static str, out: &Path) -> Self {
        let blank = Self {
            version,
            settings: Vec::new(),
            site_file: None,
            disk_mib: None,
            more_disks: Vec::new(),
            late_vms: Vec::new(),
            store: None,
        };
        blank.with(
            "net.topology.script.file.name",
            &out.join("topology.sh").to_string_lossy(),
        )
    }

    #[must_use]
    pub fn with(mut self, key: &str, value: &str) -> Self {
        self.settings.push((key.to_owned(), value.to_owned()));
        self
    }

    #[must_use]
    pub fn with_all(self, settings: &[(&str, &str)]) -> Self {
        let add = |setup: Self, (key, value): &(&str, &str)| setup.with(key, value);
        settings.iter().fold(self, add)
    }

    fn is_https(&self) -> bool {
        self.settings.iter().any(|(_, value)| value == "HTTPS_ONLY")
    }
}

pub struct Hdfs<'a> {
    cloud: &'a Cloud,
    pub setup: Setup,
    pub datanodes: Vec<Option<Process>>,
    namenode: Option<Process>,
    /// The standby, or the other nameservice's NameNode.
    pub second: Option<Process>,
    client: Option<Client>,
}

impl<'a> Hdfs<'a> {
    pub fn start(cloud: &'a Cloud, setup: Setup) -> Result<Self> {
        let mut hdfs = Self::format(cloud, setup)?;
        hdfs.start_datanodes()?;
        hdfs.restart_namenode()?;
        Ok(hdfs)
    }

    fn format(cloud: &'a Cloud, setup: Setup) -> Result<Self> {
        install::install(cloud, &setup)?;
        let master = cloud.network.collector_port();
        output(hadoop(cloud, master, NAMENODE).args([
            "-format",
            "-force",
            "-clusterid",
            CLUSTER_ID,
        ]))?;
        let datanodes = cloud.agents.iter().map(|_| None).collect();
        Ok(Self {
            cloud,
            setup,
            datanodes,
            namenode: None,
            second: None,
            client: None,
        })
    }

    /// Writes [`Hdfs::setup`] for the programs that start from now on.
    pub fn configure(&self) -> Result<()> {
        install::configure(self.cloud, &self.setup)
    }

    /// Takes up any change to [`Hdfs::setup`], and waits until the DataNodes are back.
    pub fn restart_namenode(&mut self) -> Result<()> {
        self.namenode = None;
        self.configure()?;
        // The old client would try its connection to the old NameNode first.
        let mut command = self.hadoop(client::CLASS);
        self.client = Some(Client::start(&mut command, &self.cloud.path("client.log"))?);
        self.start_first()?;
        self.wait_for_datanodes()?;
        self.run(&[ADMIN, "-safemode", "leave"]).map(drop)
    }

    /// In a pair it starts as a standby.
    fn start_first(&mut self) -> Result<()> {
        let log = self.cloud.path("namenode.log");
        let namenode = Process::start(&mut self.hadoop(NAMENODE), &log)?;
        self.namenode
            .insert(namenode)
            .wait_for_log("NameNode RPC up")
    }

    fn start_datanodes(&mut self) -> Result<()> {
        for vm in 0..self.datanodes.len() {
            if !self.setup.late_vms.contains(&vm) {
                self.start_datanode(vm)?;
            }
        }
        Ok(())
    }

    pub fn start_datanode(&mut self, vm: usize) -> Result<()> {
        let data = self.cloud.path(format!("vm{}/hdfs", vm + 1));
        let mut disks = vec![("DISK", data.clone(), self.setup.disk_mib)];
        for &(_, kind, mib) in self.setup.more_disks.iter().filter(|disk| disk.0 == vm) {
            disks.push((kind, data.with_file_name(kind), Some(mib)));
        }

        // The mounts are in the VM's own namespace, and go with it.
        let mut script = String::new();
        let mut folders = Vec::new();
        for (kind, folder, mib) in disks {
            std::fs::create_dir_all(&folder)?;
            if let Some(mib) = mib {
                script += &format!("mount -t tmpfs -o size={mib}m tmpfs {}; ", folder.display());
            }
            folders.push(format!("[{kind}]{}", folder.display()));
        }
        if let Some(device) = &self.setup.store {
            let store = self.cloud.path(store::FOLDER);
            script += &format!("mount {device} {}; ", store.display());
            folders = vec![format!("{}/vm{}", store.display(), vm + 1)];
        }
        script += &format!("exec hadoop/bin/hadoop {DATANODE}");

        let mut command = self.cloud.command(vm, "sh");
        command
            .args(["-ec", &script])
            .env("LAB_DATA_DIRS", folders.join(","));
        self.datanodes[vm] = Some(Process::start(
            &mut command,
            &data.with_file_name("datanode.log"),
        )?);
        Ok(())
    }

    pub fn datanode_logs(&self) -> String {
        self.datanodes.iter().flatten().map(Process::log).collect()
    }

    /// Until the NameNode sees just the DataNodes that are running, with their blocks and free space.
    pub fn wait_for_datanodes(&mut self) -> Result<()> {
        wait_until("the DataNodes have reported", || {
            for process in self
                .datanodes
                .iter_mut()
                .chain([&mut self.namenode])
                .flatten()
            {
                ensure!(
                    process.child.try_wait()?.is_none(),
                    "a server has ended:\n{}",
                    process.log()
                );
            }
            let reports = match self.run(&["reports"]) {
                // The NameNode opens its port a moment before it takes calls.
                Err(error) if error.to_string().contains("still not started") => return Ok(false),
                reports => reports?,
            };
            let reported_at = |vm: usize| {
                let start = format!("{} ", network::address(vm));
                let millis = reports
                    .lines()
                    .find_map(|line| line.strip_prefix(&start))?
                    .parse()
                    .ok()?;
                Some(UNIX_EPOCH + Duration::from_millis(millis))
            };
            Ok(self
                .datanodes
                .iter()
                .enumerate()
                .all(|(vm, process)| match process {
                    Some(process) => reported_at(vm) > Some(process.started),
                    None => reported_at(vm).is_none(),
                }))
        })
    }

    /// Runs one of Hadoop's tools, or a command of `LabClient`, and returns what it printed.
    pub fn run(&mut self, words: &[&str]) -> Result<String> {
        let client = self.client.as_mut().context("HDFS has not started")?;
        client.run(words)
    }

    pub fn write(&mut self, path: &str, blocks: usize, block_bytes: usize) -> Result<()> {
        self.run(&["write", path, &blocks.to_string(), &block_bytes.to_string()])?;
        // A file closes once one replica is reported; the others follow.
        wait_until("every replica is reported", || {
            Ok(!self.run(&[FSCK, path])?.contains("Under replicated"))
        })
    }

    /// Of every file under /data.
    pub fn checksums(&mut self) -> Result<String> {
        self.run(&["checksums", "/data"])
    }

    pub fn hadoop(&self, class: &str) -> Command {
        hadoop(self.cloud, self.cloud.network.collector_port(), class)
    }

    /// With this Hadoop as its `HADOOP_HOME`.
    pub fn rackscope(&self, arguments: &[&str]) -> Command {
        let mut command = self.cloud.rackscope(arguments);
        self.give_client_to(&mut command);
        command
    }

    /// Sets what `rackscope` needs to find this Hadoop and our jar.
    pub fn give_client_to(&self, command: &mut Command) {
        command
            .env("HADOOP_HOME", self.cloud.path("hadoop"))
            .env("USER", "root")
            .env_remove("HADOOP_CONF_DIR");
        command.env(
            "RACKSCOPE_JAR",
            workspace::root().join("hadoop/target/rackscope-hadoop.jar"),
        );
    }
}

fn hadoop(cloud: &Cloud, port: usize, class: &str) -> Command {
    let mut command = cloud.command(port, cloud.path("hadoop/bin/hadoop"));
    command.arg(class);
    command
}
