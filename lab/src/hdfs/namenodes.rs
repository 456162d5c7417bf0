//! Clusters with a second NameNode. In a pair it is the first one's standby, for high availability, and
//! the two share a folder of edits. In a federation it has a nameservice of its own on the same DataNodes.

use std::process::Command;

use anyhow::Result;

use super::cluster::{FORMAT_ARGUMENTS, Hdfs, NAMENODE_IS_UP};
use super::names::{ADMIN, HA_ADMIN, NAMENODE, SECOND_WEB, WEB};
use super::setup::Setup;
use crate::cloud::Cloud;
use crate::process::{Process, output, wait_until};

impl<'a> Hdfs<'a> {
    /// Starts a cluster whose NameNode `first` is active, with `second` as its standby.
    pub fn start_pair(cloud: &'a Cloud, setup: Setup) -> Result<Self> {
        let setup = with_pair_settings(cloud, setup);
        let mut hdfs = Self::format(cloud, setup)?;

        // The standby starts from a copy of the first one's empty namespace.
        let mut copy = Command::new("cp");
        copy.arg("-R");
        copy.args([cloud.path("name"), cloud.path("second")]);
        output(&mut copy)?;

        hdfs.restart_standby(&[])?;
        hdfs.restart_namenode()?;

        // A NameNode that has just become active deletes nothing until the next block reports, so those come after.
        hdfs.ha_admin(&["-transitionToActive", "first"])?;
        hdfs.start_datanodes()?;
        hdfs.wait_for_datanodes()?;
        hdfs.wait_for_second()?;
        Ok(hdfs)
    }

    /// Starts the standby afresh. `overrides` are settings for it alone, each as `-Dkey=value`.
    pub fn restart_standby(&mut self, overrides: &[&str]) -> Result<()> {
        let mut options = vec!["-Ddfs.ha.namenode.id=second"];
        options.extend(overrides);
        self.start_second(&options)
    }

    /// Starts a cluster with the nameservices `first` and `second`, on the same DataNodes.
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
        output(hdfs.second_command(&[AS_SECOND]).args(FORMAT_ARGUMENTS))?;

        hdfs.start_second(&[AS_SECOND])?;
        hdfs.start_datanodes()?;
        hdfs.restart_namenode()?;
        hdfs.wait_for_second()?;
        Ok(hdfs)
    }

    /// A command that runs a NameNode on the second one's folder.
    fn second_command(&self, overrides: &[&str]) -> Command {
        let folder = self.cloud.path("second");
        let mut command = self.hadoop(NAMENODE);
        command
            .args(overrides)
            .arg(format!("-Ddfs.namenode.name.dir={}", folder.display()));
        command
    }

    /// Kills any second NameNode, starts a new one, and waits until its port is open.
    fn start_second(&mut self, overrides: &[&str]) -> Result<()> {
        self.second = None;
        let log = self.cloud.path("second.log");
        let mut second = Process::start(&mut self.second_command(overrides), &log)?;
        second.wait_for_log(NAMENODE_IS_UP)?;
        self.second = Some(second);
        Ok(())
    }

    /// Waits until the second NameNode has every DataNode's blocks and is out of safe mode.
    pub fn wait_for_second(&mut self) -> Result<()> {
        self.wait_for_reports(SECOND_WEB)
    }

    /// Brings the first NameNode back after [`Self::fail_over`], as the standby.
    pub fn revive_first(&mut self) -> Result<()> {
        self.start_first_namenode()?;
        self.wait_for_reports(WEB)
    }

    /// Waits until the NameNode at `web` has every running DataNode's blocks, and ends safe mode. It is
    /// asked on its web port, since a standby answers on no other.
    fn wait_for_reports(&mut self, web: &str) -> Result<()> {
        let scheme = if self.setup.is_https() {
            "https"
        } else {
            "http"
        };
        let address = web.replace("http", scheme);
        let running = self.datanodes.iter().flatten().count().to_string();

        wait_until("a NameNode has every report", || {
            let reported = self.run(&["reported", &address])?;
            if reported.trim() != running {
                return Ok(false);
            }
            // The client's first call to a restarted NameNode fails on its old connection, and is tried again.
            Ok(self.run(&[ADMIN, "-safemode", "leave"]).is_ok())
        })
    }

    /// Kills the first NameNode, and makes the standby take over.
    pub fn fail_over(&mut self) -> Result<()> {
        self.namenode = None;
        self.ha_admin(&["-transitionToActive", "--forceactive", "second"])
    }

    fn ha_admin(&self, arguments: &[&str]) -> Result<()> {
        output(self.hadoop(HA_ADMIN).args(arguments))?;
        Ok(())
    }
}

/// Adds the settings of a pair. A client tries often and soon, so that it outlasts a failover.
fn with_pair_settings(cloud: &Cloud, setup: Setup) -> Setup {
    let provider = "org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider";
    let edits = format!("file://{}", cloud.path("edits").display());
    setup.with_all(&[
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
    ])
}
