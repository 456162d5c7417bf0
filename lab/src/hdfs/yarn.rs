//! Real YARN beside a running HDFS: a ResourceManager by the NameNode, and a NodeManager in each VM.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::class_path::class_path;
use super::client::{self, Client};
use super::configuration::site_xml;
use super::install::hadoop_command;
use super::names::LATEST;
use crate::cloud::Cloud;
use crate::layout::Layout;
use crate::process::{Process, wait_until};
use crate::workspace;

const RESOURCE_MANAGER: &str = "org.apache.hadoop.yarn.server.resourcemanager.ResourceManager";
const NODE_MANAGER: &str = "org.apache.hadoop.yarn.server.nodemanager.NodeManager";
/// The program in `lab/jobs` that lists YARN's nodes and runs the jobs.
const JOBS: &str = "org.rackscope.lab.Jobs";

/// Hadoop's own scheduler and its waits for locality, with heartbeats as much quicker as the lab's tasks are.
const SETTINGS: &[(&str, &str)] = &[
    ("yarn.resourcemanager.hostname", "master"),
    ("yarn.resourcemanager.connect.retry-interval.ms", "500"),
    (
        "yarn.resourcemanager.nodemanagers.heartbeat-interval-ms",
        "200",
    ),
    (
        "yarn.app.mapreduce.am.scheduler.heartbeat.interval-ms",
        "100",
    ),
    ("mapreduce.client.completion.pollinterval", "100"),
    ("yarn.scheduler.capacity.root.queues", "default"),
    ("yarn.scheduler.capacity.root.default.capacity", "100"),
    // A VM runs two tasks. The rest is for this job's ApplicationMaster and the last one's, which lingers.
    ("yarn.nodemanager.resource.memory-mb", "2560"),
    ("mapreduce.map.memory.mb", "1024"),
    ("mapreduce.reduce.memory.mb", "1024"),
    ("yarn.app.mapreduce.am.resource.mb", "256"),
    ("yarn.scheduler.minimum-allocation-mb", "256"),
    (
        "yarn.app.mapreduce.am.command-opts",
        "-Xmx512m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -XX:-UsePerfData -Djava.net.preferIPv4Stack=true \
         -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote -Dhadoop.root.logger=WARN,CLA",
    ),
    // A task runs on a thread of its NodeManager, since a JVM for each would make the cores the limit.
    (
        "yarn.nodemanager.container-executor.class",
        "org.apache.hadoop.mapred.WarmTaskExecutor",
    ),
    ("yarn.nodemanager.process-kill-wait.ms", "-1"),
    ("fs.file.impl", "org.rackscope.lab.QuickLocalFiles"),
    (
        "fs.AbstractFileSystem.file.impl",
        "org.rackscope.lab.QuickLocalFiles$Context",
    ),
    ("yarn.nodemanager.container-monitor.enabled", "false"),
    ("yarn.nodemanager.resource-monitor.interval-ms", "0"),
    ("yarn.nodemanager.local-dirs", "${env.LAB_VM}/yarn"),
    ("yarn.nodemanager.log-dirs", "${env.LAB_VM}/yarn-logs"),
    ("yarn.nodemanager.aux-services", "mapreduce_shuffle"),
    (
        "yarn.nodemanager.aux-services.mapreduce_shuffle.class",
        "org.apache.hadoop.mapred.ShuffleHandler",
    ),
    ("mapreduce.framework.name", "yarn"),
    ("mapreduce.client.submit.file.replication", "3"),
    // So that each block is read once, and the disks' limit is known.
    ("mapreduce.map.speculative", "false"),
    ("mapreduce.reduce.speculative", "false"),
    ("mapreduce.job.reduce.slowstart.completedmaps", "1"),
    ("mapreduce.task.io.sort.mb", "2"),
    ("mapreduce.task.io.sort.factor", "100"),
    ("mapreduce.reduce.memory.totalbytes", "200000000"),
];

/// A running YARN cluster. Its servers are killed when this is dropped.
pub struct Yarn {
    client: Client,
    servers: Vec<Process>,
}

/// What one job took.
#[derive(Debug, Clone, Copy)]
pub struct JobRun {
    /// From submission until the client sees it end.
    pub job_s: f64,
    /// From the first map task's start to the last one's end.
    pub maps_s: f64,
    /// How many map tasks ran.
    pub maps: f64,
    /// How many of them ran on a VM that has their block.
    pub local_maps: f64,
    /// The bytes that the scan read, or that the sort put in order.
    pub bytes: f64,
}

impl Yarn {
    /// Starts the servers, in the Hadoop home that HDFS runs from. Returns once every VM has joined, and
    /// `topology.sh` has put each in its true rack.
    pub fn start(cloud: &Cloud) -> Result<Self> {
        let jobs_class_path = install(cloud)?;
        let master = cloud.network.collector_port();

        let mut command = yarn_command(cloud, master, RESOURCE_MANAGER, &jobs_class_path);
        let mut manager = Process::start(&mut command, &cloud.path("resourcemanager.log"))?;
        manager.wait_for_log("Transitioned to active state")?;

        let mut servers = vec![manager];
        for vm in 0..master {
            let mut command = yarn_command(cloud, vm, NODE_MANAGER, &jobs_class_path);
            let log = cloud.path(format!("vm{}/nodemanager.log", vm + 1));
            servers.push(Process::start(&mut command, &log)?);
        }

        let mut command = yarn_command(cloud, master, client::CLASS, &jobs_class_path);
        let client = Client::start(&mut command, &cloud.path("jobs.log"))?;

        let mut yarn = Self { client, servers };
        let layout = cloud.layout();
        let listing = yarn.wait_for_nodes(layout.vms.len())?;
        check_racks(&listing, &layout)?;
        Ok(yarn)
    }

    /// Waits until so many NodeManagers have joined, and returns a line `NAME /RACK` for each.
    fn wait_for_nodes(&mut self, count: usize) -> Result<String> {
        let mut listing = String::new();
        wait_until("every NodeManager has joined", || {
            for server in &mut self.servers {
                server.check_server_runs()?;
            }
            listing = self.client.run(&[JOBS, "nodes"])?;
            Ok(listing.matches(" /").count() == count)
        })?;
        Ok(listing)
    }

    /// Runs a job, `scan` or `sort`, on the path `input` in HDFS, and waits for its end.
    pub fn run(&mut self, job: &str, input: &str) -> Result<JobRun> {
        let answer = self.client.run(&[JOBS, job, input])?;
        let figures: Value = serde_json::from_str(&answer)?;
        let figure = |key: &str| figures[key].as_f64().context("the job lacks a figure");
        Ok(JobRun {
            job_s: figure("job_s")?,
            maps_s: figure("maps_s")?,
            maps: figure("maps")?,
            local_maps: figure("local_maps")?,
            bytes: figure("bytes")?,
        })
    }
}

/// A command that runs a class at `port`, with YARN and the jobs on its class path. `LAB_VM` is the folder
/// for its local files.
fn yarn_command(cloud: &Cloud, port: usize, class: &str, jobs_class_path: &str) -> Command {
    let mut command = hadoop_command(cloud, port, class);
    command.env("HADOOP_CLASSPATH", jobs_class_path);
    command.env("LAB_VM", cloud.path(format!("vm{}", port + 1)));
    command
}

/// Checks that YARN has just the right VMs in the first VM's rack. With two racks, that settles both.
fn check_racks(listing: &str, layout: &Layout) -> Result<()> {
    let rack_of = |name: &str| {
        let start = format!("{name} ");
        listing.lines().find_map(|line| line.strip_prefix(&start))
    };

    let first = &layout.vms[0];
    for vm in &layout.vms {
        let is_with_the_first = rack_of(&vm.name) == rack_of(&first.name);
        ensure!(
            is_with_the_first == (vm.rack == first.rack),
            "YARN has other racks than the lab:\n{listing}"
        );
    }
    Ok(())
}

/// Builds the jobs and writes YARN's settings. Returns what the class path needs besides HDFS.
fn install(cloud: &Cloud) -> Result<String> {
    let jobs = build_jobs()?;

    let conf = cloud.path("hadoop/conf");
    let everything = format!("{}:{jobs}:{}", class_path(LATEST)?, conf.display());
    let only_conf = conf.to_str().unwrap_or_default();
    let environment = format!("JAVA_HOME={}", java_home()?);
    let mut settings = SETTINGS.to_vec();
    settings.push(("yarn.application.classpath", &everything));
    settings.push(("mapreduce.application.classpath", only_conf));
    settings.push(("yarn.app.mapreduce.am.env", &environment));

    let xml = site_xml(&settings, None);
    for name in ["yarn-site.xml", "mapred-site.xml", "capacity-scheduler.xml"] {
        std::fs::write(conf.join(name), &xml)?;
    }
    Ok(jobs)
}

/// Compiles `lab/jobs`, and returns a class path with its classes and the jars that they need.
fn build_jobs() -> Result<String> {
    let target = workspace::root().join("lab/jobs/target");
    let list = target.join("classpath.txt");
    let list_option = format!("-Dmdep.outputFile={}", list.display());
    workspace::maven(
        "lab/jobs",
        &["compile", "dependency:build-classpath", &list_option],
    )?;

    let jars = std::fs::read_to_string(list)?;
    Ok(format!("{}/classes:{jars}", target.display()))
}

/// Asks the `java` on the path where it is installed, which YARN needs to start a job's master.
fn java_home() -> Result<String> {
    let mut java = Command::new("java");
    let shown = java
        .args(["-XshowSettings:properties", "-version"])
        .output()?;
    let settings = String::from_utf8_lossy(&shown.stderr);
    let mut lines = settings.lines();
    let home = lines.find_map(|line| line.trim().strip_prefix("java.home = "));
    Ok(home.context("java does not name its home")?.to_owned())
}
