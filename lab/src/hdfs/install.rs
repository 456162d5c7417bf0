//! A Hadoop home in the scratch folder. Maven has Hadoop's jars but not its shell scripts, so
//! `bin/hadoop` is a stand-in that runs a class as the real one does.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;

use super::{Setup, class_archive};
use crate::cloud::Cloud;
use crate::workspace;

/// Small blocks, and seconds where HDFS would take minutes. A DataNode is dead after 14 s.
const SETTINGS: &[(&str, &str)] = &[
    ("fs.defaultFS", "hdfs://master:8020"),
    ("dfs.namenode.http-address", "master:9870"),
    ("dfs.namenode.fs-limits.min-block-size", "512"),
    // A DataNode sets this much aside for every block that it is sent.
    ("dfs.blocksize", "1m"),
    // The lab ends safe mode once every DataNode has reported. Any sooner, HDFS would copy the latecomers' blocks.
    ("dfs.namenode.safemode.extension", "3600000"),
    ("dfs.namenode.edits.noeditlogchannelflush", "true"),
    ("dfs.heartbeat.interval", "1"),
    ("dfs.namenode.heartbeat.recheck-interval", "2000"),
    ("dfs.namenode.redundancy.interval.seconds", "1"),
    ("dfs.namenode.reconstruction.pending.timeout-sec", "20"),
    (
        "dfs.namenode.replication.work.multiplier.per.iteration",
        "20",
    ),
    ("dfs.namenode.replication.max-streams", "10"),
    ("dfs.namenode.replication.max-streams-hard-limit", "20"),
    // Not given as -D, which `dfsadmin -reconfig` would take back.
    ("dfs.datanode.data.dir", "${env.LAB_DATA_DIRS}"),
    ("dfs.datanode.scan.period.hours", "-1"),
    (
        "dfs.datanode.round-robin-volume-choosing-policy.additional-available-space",
        "0",
    ),
    ("dfs.datanode.handler.count", "2"),
    ("dfs.datanode.netty.worker.threads", "1"),
    (
        "dfs.client.block.write.locateFollowingBlock.initial.delay.ms",
        "20",
    ),
    (
        "dfs.client.block.write.locateFollowingBlock.max.delay.ms",
        "500",
    ),
    ("dfs.client.block.write.locateFollowingBlock.retries", "120"),
    ("dfs.balancer.getBlocks.min-block-size", "1"),
    ("dfs.balancer.max-no-move-interval", "2000"),
    ("ipc.client.connect.retry.interval", "300"),
];

pub(super) struct ClassPath {
    pub hadoop: String,
    /// Our jar and its tests.
    pub ours: String,
}

impl ClassPath {
    fn of(version: &str) -> Result<Self> {
        // Two runs of Maven must not fill its store at once.
        static FETCHING: Mutex<()> = Mutex::new(());
        let _fetching = FETCHING.lock().unwrap_or_else(PoisonError::into_inner);

        let jar = workspace::jar()?;
        let list = jar.with_file_name(format!("classpath-{version}.txt"));
        if !list.exists()
            || !std::fs::read_to_string(&list)?
                .split(':')
                .all(|jar| Path::new(jar).exists())
        {
            let (version, file) = (
                format!("-Dhadoop.version={version}"),
                format!("-Dmdep.outputFile={}", list.display()),
            );
            workspace::maven("hadoop", &["dependency:build-classpath", &version, &file])?;
        }

        let tests = jar.with_file_name("test-classes");
        Ok(Self {
            hadoop: std::fs::read_to_string(list)?,
            ours: format!("{}:{}", jar.display(), tests.display()),
        })
    }

    pub(super) fn whole(&self) -> String {
        format!("{}:{}", self.hadoop, self.ours)
    }
}

/// Our jar, its tests, and one release of Hadoop.
pub fn class_path(version: &str) -> Result<String> {
    Ok(ClassPath::of(version)?.whole())
}

/// The servers want their web pages, which the jars lack. fsck, JMX and /conf work without them.
pub(super) fn make_web_folders(conf: &Path) -> Result<()> {
    for name in ["hdfs", "datanode", "static"] {
        std::fs::create_dir_all(conf.join("webapps").join(name))?;
    }
    Ok(())
}

pub(super) fn install(cloud: &Cloud, setup: &Setup) -> Result<()> {
    let home = cloud.path("hadoop");
    std::fs::create_dir_all(home.join("bin"))?;
    make_web_folders(&home.join("conf"))?;

    let class_path = ClassPath::of(setup.version)?;
    let sharing = class_archive::java_options(cloud, setup.version, &class_path)?;
    let ClassPath { hadoop, ours } = class_path;
    // Only the servers and the lab's client get our jar here. `rackscope` has to bring it along itself.
    let script = format!(
        r#"#!/bin/sh
case $1 in org.rackscope.hadoop.Mover | org.rackscope.hadoop.Fetcher) ours= ;; *) ours=':{ours}' ;; esac
export KRB5CCNAME='{home}/conf/ticket'
exec java -Xmx256m -Xss512k -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -XX:-UsePerfData -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote \
  {sharing} --add-opens java.base/java.lang=ALL-UNNAMED -Djava.net.preferIPv4Stack=true -Djava.io.tmpdir='{home}' \
  -Djava.security.krb5.conf='{home}/conf/krb5.conf' -Dsun.security.krb5.rcache=none \
  -cp '{hadoop}'"$ours:${{HADOOP_CONF_DIR:-{home}/conf}}${{HADOOP_CLASSPATH:+:$HADOOP_CLASSPATH}}" "$@"
"#,
        home = home.display()
    );
    std::fs::write(home.join("bin/hadoop"), script)?;
    std::fs::set_permissions(
        home.join("bin/hadoop"),
        std::fs::Permissions::from_mode(0o755),
    )?;
    let logging = "log4j.rootLogger=WARN,console\nlog4j.appender.console=org.apache.log4j.ConsoleAppender\n\
                   log4j.appender.console.target=System.err\nlog4j.appender.console.layout=org.apache.log4j.SimpleLayout\n\
                   log4j.logger.org.apache.hadoop.hdfs.server.namenode.NameNode=INFO\nlog4j.logger.org.rackscope=INFO\n\
                   log4j.logger.org.apache.hadoop.yarn.server.resourcemanager.ResourceManager=INFO\n\
                   log4j.logger.org.apache.hadoop.util.NativeCodeLoader=ERROR\n";
    std::fs::write(home.join("conf/log4j.properties"), logging)?;
    configure(cloud, setup)
}

pub(super) fn configure(cloud: &Cloud, setup: &Setup) -> Result<()> {
    let name_dir = cloud.path("name").display().to_string();
    let own = setup
        .settings
        .iter()
        .map(|(key, value)| (key.as_str(), value.as_str()));
    let settings = SETTINGS
        .iter()
        .copied()
        .chain([("dfs.namenode.name.dir", name_dir.as_str())])
        .chain(own);
    let xml = site_xml(settings, setup.site_file.as_deref());
    ["core-site.xml", "hdfs-site.xml"]
        .iter()
        .try_for_each(|name| Ok(std::fs::write(cloud.path("hadoop/conf").join(name), &xml)?))
}

pub(super) fn site_xml<'a>(
    settings: impl IntoIterator<Item = (&'a str, &'a str)>,
    included: Option<&Path>,
) -> String {
    let mut xml = "<configuration xmlns:xi=\"http://www.w3.org/2001/XInclude\">\n".to_owned();
    for (key, value) in settings {
        xml += &format!("<property><name>{key}</name><value>{value}</value></property>\n");
    }
    if let Some(file) = included {
        xml += &format!("<xi:include href=\"{}\"/>", file.display());
    }
    xml + "</configuration>\n"
}
