//! Learns about the DataNodes from the NameNodes, from a saved `hdfs dfsadmin -report`, or from both.

use std::path::PathBuf;

use anyhow::Result;
use rackscope::hadoop::{DataNode, read_datanodes};

use crate::console;
use crate::namenode::{Cluster, Detail, NameNodeArguments};

/// The flags that say where to learn about the DataNodes.
#[derive(Clone, Default, clap::Args)]
pub(crate) struct ClusterArguments {
    /// The saved output of `hdfs dfsadmin -report`, which lists the DataNodes; - for standard input
    #[arg(long, value_name = "FILE")]
    pub dfs_report: Option<PathBuf>,
    #[command(flatten)]
    pub namenodes: NameNodeArguments,
}

impl ClusterArguments {
    /// The DataNodes of `--dfs-report`. `None` if that was not given.
    pub(crate) fn read_report(&self) -> Result<Option<Vec<DataNode>>> {
        match &self.dfs_report {
            Some(path) => Ok(Some(read_datanodes(console::open(path)?)?)),
            None => Ok(None),
        }
    }

    /// The DataNodes of the report, or without one those of `cluster`. Empty if there is neither.
    /// The report wins because the NameNodes of Hadoop 2 do not give the racks over JMX.
    pub(crate) fn datanodes(
        &self,
        cluster: Option<&Cluster>,
        detail: Detail,
    ) -> Result<Vec<DataNode>> {
        let from_namenodes = match cluster {
            Some(cluster) => cluster.datanodes(detail),
            None => Ok(Vec::new()),
        };
        let Some(mut reported) = self.read_report()? else {
            return from_namenodes;
        };

        // Only the NameNodes know the block pools and the volumes, so their entries are merged into
        // the report's. If they did not answer, the report alone will do.
        let mut details = from_namenodes.unwrap_or_default();
        details.retain(|listed| reported.iter().any(|known| known.address == listed.address));
        reported.append(&mut details);
        Ok(DataNode::merge(reported))
    }
}
