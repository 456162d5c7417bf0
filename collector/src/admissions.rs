//! Who must be listed in `hosts.json` besides the VMs of the topology. That file is also HDFS's
//! include list, so a DataNode that it omits is shut out of the cluster.

use std::path::Path;

use anyhow::Result;
use rackscope::hadoop::DataNode;

use crate::config::Config;
use crate::namenode::{Detail, NameNodeArguments};

/// What goes into `hosts.json` besides the topology.
#[derive(Default)]
pub(crate) struct Admissions<'a> {
    /// The operator's own `dfs.hosts` file, if they named one.
    pub operators_file: Option<&'a Path>,
    /// The DataNodes that HDFS knows. Empty if it was not asked, or did not answer.
    pub datanodes: Vec<DataNode>,
}

impl<'a> Admissions<'a> {
    /// Asks the configured NameNodes for their DataNodes. A NameNode that is down must not stop a
    /// survey, so that only adds a note: `hosts.json` keeps everyone that it listed before.
    pub(crate) fn gather(config: &'a Config, notes: &mut Vec<String>) -> Self {
        let datanodes = match list_datanodes(config) {
            Ok(datanodes) => datanodes,
            Err(error) => {
                notes.push(format!(
                    "hosts.json was not checked against the DataNodes: {error:#}. HDFS refuses any DataNode that the file omits, so run `rackscope export --namenode URL` before you use it."
                ));
                Vec::new()
            }
        };
        Self {
            operators_file: config.hosts_file.as_deref(),
            datanodes,
        }
    }
}

/// The list is empty if no NameNode is configured.
fn list_datanodes(config: &Config) -> Result<Vec<DataNode>> {
    match NameNodeArguments::of(config).connect()? {
        Some(cluster) => cluster.datanodes(Detail::Nodes),
        None => Ok(Vec::new()),
    }
}
