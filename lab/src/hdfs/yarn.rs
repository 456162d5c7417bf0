//! Real YARN beside a running HDFS: a ResourceManager by the NameNode, and a NodeManager in each VM.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::client::{self, Client};
use super::install::site_xml;
use super::{LATEST, class_path};
use crate::cloud::Cloud;
use crate::process::{Process, wait_until};
use crate::workspace;

const RESOURCE_MANAGER: &str = "org.apache.hadoop.yarn.server.resourcemanager.ResourceManager";
const NODE_MANAGER: &str = "org.apache.hadoop.yarn.server.nodemanager.NodeManager";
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
    pub maps: f64,
    pub local_maps: f64,
    /// That the scan read, or that the sort put in order.
    pub bytes: f64,
}

impl Yarn {
    /// Returns once every VM has joined, and `topology.sh` has put each in its true rack.
    pub fn start(cloud: &Cloud) -> Result<Self> {
        let class_path = install(cloud)?;
        let master = cloud.network.collector_port();
        let java = |port: usize, class: &str| -> Command {
            let mut command = cloud.command(port, cloud.path("hadoop/bin/hadoop"));
            command.arg(class).env("HADOOP_CLASSPATH", &class_path);
            command.env("LAB_VM", cloud.path(format!("vm{}", port + 1)));
            command
        };

        let log = cloud.path("resourcemanager.log");
        let mut manager = Process::start(&mut java(master, RESOURCE_MANAGER), &log)?;
        manager.wait_for_log("Transitioned to active state")?;
        let mut servers = vec![manager];
        for vm in 0..master {
            let log = cloud.path(format!("vm{}/nodemanager.log", vm + 1));
            servers.push(Process::start(&mut java(vm, NODE_MANAGER), &log)?);
        }
        let client = Client::start(&mut java(master, client::CLASS), &cloud.path("jobs.log"))?;

        let mut yarn = Self { client, servers };
        yarn.wait_for_nodes(cloud)?;
        Ok(yarn)
    }

    fn wait_for_nodes(&mut self, cloud: &Cloud) -> Result<()> {
        let vms = cloud.layout().vms;
        let mut listed = String::new();
        wait_until("every NodeManager has joined", || {
            for server in &mut self.servers {
                let is_running = server.child.try_wait()?.is_none();
                ensure!(is_running, "a server has ended:\n{}", server.log());
            }
            listed = self.client.run(&[JOBS, "nodes"])?;
            Ok(listed.matches(" /").count() == vms.len())
        })?;

        let rack_of = |name: &str| {
            let start = format!("{name} ");
            listed.lines().find_map(|line| line.strip_prefix(&start))
        };
        for vm in &vms {
            let is_with_the_first = rack_of(&vm.name) == rack_of(&vms[0].name);
            ensure!(
                is_with_the_first == (vm.rack == vms[0].rack),
                "YARN has other racks than the lab:\n{listed}"
            );
        }
        Ok(())
    }

    /// `job` is `scan` or `sort`.
    pub fn run(&mut self, job: &str, input: &str) -> Result<JobRun> {
        let figures: Value = serde_json::from_str(&self.client.run(&[JOBS, job, input])?)?;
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

/// Builds the jobs and writes YARN's settings. Returns what the class path needs besides HDFS.
fn install(cloud: &Cloud) -> Result<String> {
    let target = workspace::root().join("lab/jobs/target");
    let list = target.join("classpath.txt");
    let list_option = format!("-Dmdep.outputFile={}", list.display());
    let goals = ["compile", "dependency:build-classpath", &list_option];
    workspace::maven("lab/jobs", &goals)?;
    let jobs = format!(
        "{}/classes:{}",
        target.display(),
        std::fs::read_to_string(list)?
    );

    let conf = cloud.path("hadoop/conf");
    let everything = format!("{}:{jobs}:{}", class_path(LATEST)?, conf.display());
    let java = java_home()?;
    let environment = format!("JAVA_HOME={java}");
    let own = [
        ("yarn.application.classpath", everything.as_str()),
        (
            "mapreduce.application.classpath",
            conf.to_str().unwrap_or_default(),
        ),
        ("yarn.app.mapreduce.am.env", environment.as_str()),
    ];
    let xml = site_xml(SETTINGS.iter().copied().chain(own), None);
    for name in ["yarn-site.xml", "mapred-site.xml", "capacity-scheduler.xml"] {
        std::fs::write(conf.join(name), &xml)?;
    }
    Ok(jobs)
}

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
