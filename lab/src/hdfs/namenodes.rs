//! A second NameNode beside the first: its standby, sharing a folder of edits, or another nameservice's.

use std::process::Command;

use anyhow::Result;

use super::{ADMIN, CLUSTER_ID, Hdfs, NAMENODE, Setup, WEB};
use crate::cloud::Cloud;
use crate::process::{Process, output, wait_until};

pub const SECOND_WEB: &str = "http://master:9871";
pub const SECOND_FS: &str = "hdfs://master:8021";

impl<'a> Hdfs<'a> {
    /// The NameNode `second` is the standby of `first`.
    pub fn start_pair(cloud: &'a Cloud, setup: Setup) -> Result<Self> {
        let provider = "org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider";
        let edits = format!("file://{}", cloud.path("edits").display());
        let setup = setup.with_all(&[
            ("fs.defaultFS", "hdfs://lab"),
            ("dfs.nameservices", "lab"),
            ("dfs.ha.namenodes.lab", "first,second"),
            ("dfs.ha.namenode.id", "first"),
            ("dfs.namenode.rpc-address.lab.first", "master:8020"),
            ("dfs.namenode.rpc-address.lab.second", "master:8021"),
            ("dfs.namenode.http-address.lab.first", "master:9870"),
            ("dfs.namenode.http-address.lab.second", "master:9871"),
            ("dfs.namenode.https-address.lab.first", "master:9870"),
            ("dfs.namenode.https-address.lab.second", "master:9871"),
            ("dfs.namenode.shared.edits.dir", &edits),
            ("dfs.client.failover.proxy.provider.lab", provider),
            ("dfs.client.failover.sleep.max.millis", "2000"),
            ("dfs.client.failover.max.attempts", "60"),
        ]);
        let mut hdfs = Self::format(cloud, setup)?;
        output(
            Command::new("cp")
                .arg("-R")
                .args([cloud.path("name"), cloud.path("second")]),
        )?;
        hdfs.restart_standby(&[])?;
        hdfs.restart_namenode()?;

        // A NameNode that has just become active deletes nothing until the next block reports, so those come after.
        hdfs.ha_admin(&["-transitionToActive", "first"])?;
        hdfs.start_datanodes()?;
        hdfs.wait_for_datanodes()?;
        hdfs.wait_for_second()?;
        Ok(hdfs)
    }

    /// `overrides` are its own settings, as `-Dkey=value`.
    pub fn restart_standby(&mut self, overrides: &[&str]) -> Result<()> {
        self.start_second(&[&["-Ddfs.ha.namenode.id=second"], overrides].concat())
    }

    /// The nameservices `first` and `second`, on the same DataNodes.
    pub fn start_federation(cloud: &'a Cloud, setup: Setup) -> Result<Self> {
        const AS_SECOND: &str = "-Ddfs.nameservice.id=second";
        let setup = setup.with_all(&[
            ("dfs.nameservices", "first,second"),
            ("dfs.nameservice.id", "first"),
            ("dfs.namenode.rpc-address.first", "master:8020"),
            ("dfs.namenode.rpc-address.second", "master:8021"),
            ("dfs.namenode.http-address.first", "master:9870"),
            ("dfs.namenode.http-address.second", "master:9871"),
        ]);
        let mut hdfs = Self::format(cloud, setup)?;
        let format = ["-format", "-force", "-clusterid", CLUSTER_ID];
        output(hdfs.second_command(&[AS_SECOND]).args(format))?;

        hdfs.start_second(&[AS_SECOND])?;
        hdfs.start_datanodes()?;
        hdfs.restart_namenode()?;
        hdfs.wait_for_second()?;
        Ok(hdfs)
    }

    fn second_command(&self, overrides: &[&str]) -> Command {
        let folder = self.cloud.path("second");
        let mut command = self.hadoop(NAMENODE);
        command
            .args(overrides)
            .arg(format!("-Ddfs.namenode.name.dir={}", folder.display()));
        command
    }

    fn start_second(&mut self, overrides: &[&str]) -> Result<()> {
        self.second = None;
        let log = self.cloud.path("second.log");
        let mut second = Process::start(&mut self.second_command(overrides), &log)?;
        second.wait_for_log("NameNode RPC up")?;
        self.second = Some(second);
        Ok(())
    }

    pub fn wait_for_second(&mut self) -> Result<()> {
        self.wait_for_reports(SECOND_WEB)
    }

    /// After [`Self::fail_over`], the first NameNode comes back as the standby.
    pub fn revive_first(&mut self) -> Result<()> {
        self.start_first()?;
        self.wait_for_reports(WEB)
    }

    /// Until a NameNode has every DataNode's blocks and is out of safe mode. A standby answers only on its web port.
    fn wait_for_reports(&mut self, web: &str) -> Result<()> {
        let scheme = if self.setup.is_https() {
            "https"
        } else {
            "http"
        };
        let address = web.replace("http", scheme);
        let running = self.datanodes.iter().flatten().count().to_string();
        wait_until("a NameNode has every report", || {
            let has_all = self.run(&["reported", &address])?.trim() == running;
            // The client's first call to a restarted NameNode fails on its old connection.
            Ok(has_all && self.run(&[ADMIN, "-safemode", "leave"]).is_ok())
        })
    }

    /// The active NameNode dies, and the standby takes over.
    pub fn fail_over(&mut self) -> Result<()> {
        self.namenode = None;
        self.ha_admin(&["-transitionToActive", "--forceactive", "second"])
    }

    fn ha_admin(&self, arguments: &[&str]) -> Result<()> {
        let mut command = self.hadoop("org.apache.hadoop.hdfs.tools.DFSHAAdmin");
        output(command.args(arguments)).map(drop)
    }
}
