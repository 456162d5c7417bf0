//! Writes Hadoop's configuration folder: its settings, its logging and its web folders.

use std::path::Path;

use anyhow::Result;

use super::setup::Setup;
use crate::cloud::Cloud;

/// The settings of every cluster in the lab. They allow small blocks and few threads, and make HDFS take
/// seconds where it would take minutes. A DataNode counts as dead after 14 s.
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
    // Each DataNode has its own folders. They are not given as -D, which `dfsadmin -reconfig` would take back.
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

/// Warnings go to standard error. The masters also log what they do, since the lab waits for some of
/// those lines.
const LOGGING: &str = "\
log4j.rootLogger=WARN,console
log4j.appender.console=org.apache.log4j.ConsoleAppender
log4j.appender.console.target=System.err
log4j.appender.console.layout=org.apache.log4j.SimpleLayout
log4j.logger.org.apache.hadoop.hdfs.server.namenode.NameNode=INFO
log4j.logger.org.rackscope=INFO
log4j.logger.org.apache.hadoop.yarn.server.resourcemanager.ResourceManager=INFO
log4j.logger.org.apache.hadoop.util.NativeCodeLoader=ERROR
";

/// Writes the logging settings into the configuration folder `conf`.
pub(super) fn write_logging(conf: &Path) -> Result<()> {
    std::fs::write(conf.join("log4j.properties"), LOGGING)?;
    Ok(())
}

/// Makes empty folders for the servers' web pages, which the jars lack and without which no server starts.
/// fsck, JMX and /conf need no pages.
pub(super) fn make_web_folders(conf: &Path) -> Result<()> {
    for name in ["hdfs", "datanode", "static"] {
        std::fs::create_dir_all(conf.join("webapps").join(name))?;
    }
    Ok(())
}

/// Writes the lab's settings and then the setup's, all of them to both of the files that HDFS reads.
pub(super) fn write_site_files(cloud: &Cloud, setup: &Setup) -> Result<()> {
    let name_dir = cloud.path("name").display().to_string();
    let mut settings = SETTINGS.to_vec();
    settings.push(("dfs.namenode.name.dir", &name_dir));
    for (key, value) in &setup.settings {
        settings.push((key, value));
    }

    let xml = site_xml(&settings, setup.site_file.as_deref());
    for name in ["core-site.xml", "hdfs-site.xml"] {
        std::fs::write(cloud.path("hadoop/conf").join(name), &xml)?;
    }
    Ok(())
}

/// Formats keys and their values as one of Hadoop's files, which may include another file at its end.
pub(super) fn site_xml(settings: &[(&str, &str)], included: Option<&Path>) -> String {
    let mut parts =
        vec!["<configuration xmlns:xi=\"http://www.w3.org/2001/XInclude\">\n".to_owned()];
    for (key, value) in settings {
        parts.push(format!(
            "<property><name>{key}</name><value>{value}</value></property>\n"
        ));
    }
    if let Some(file) = included {
        parts.push(format!("<xi:include href=\"{}\"/>", file.display()));
    }
    parts.push("</configuration>\n".to_owned());
    parts.concat()
}
