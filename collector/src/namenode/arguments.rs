//! The flags that say which NameNodes to ask, and as whom.

use std::rc::Rc;

use anyhow::Result;

use super::cluster::Cluster;
use super::server::NameNode;
use super::web::Caller;
use crate::config::Config;
use crate::hadoop_client::{Fetcher, HadoopArguments};

/// The usual name of HDFS's superuser. It is the user if nothing names one, not even `$USER`.
const FALLBACK_USER: &str = "hdfs";

// The flags of every command that reads from NameNodes. A doc comment here would become help text.
#[derive(Debug, Clone, Default, clap::Args)]
pub(crate) struct NameNodeArguments {
    /// A NameNode's or Router's web address; give all of every nameservice, and the active ones are used
    #[arg(long, value_name = "URL", value_delimiter = ',')]
    pub namenode: Vec<String>,
    /// Without Kerberos, the user that fsck runs as; the HDFS superuser can read everything [default: $USER]
    #[arg(long, value_name = "NAME", env = "HADOOP_USER_NAME")]
    user: Option<String>,
    #[command(flatten)]
    hadoop: HadoopArguments,
}

impl NameNodeArguments {
    /// The settings of `rackscope.yaml` alone, for a command that does not have these flags.
    pub(crate) fn of(config: &Config) -> Self {
        Self::default().or_configured(config)
    }

    /// Takes what no flag has given from `rackscope.yaml`.
    pub(crate) fn or_configured(mut self, config: &Config) -> Self {
        if self.namenode.is_empty() {
            self.namenode.clone_from(&config.namenodes);
        }
        self.user = self.user.or(config.hdfs_user.clone());
        self.hadoop = self.hadoop.or_configured(&config.hadoop);
        self
    }

    /// A client for each NameNode that was given, standbys included. None of them is called yet.
    pub(crate) fn given(&self) -> Result<Vec<NameNode>> {
        let fetcher = Fetcher::new(self.hadoop.clone(), self.user.clone());
        let user = self.user.clone().or(std::env::var("USER").ok());
        let caller = Caller {
            user: user.unwrap_or(FALLBACK_USER.to_owned()),
            fetcher: Some(Rc::new(fetcher)),
        };

        self.namenode
            .iter()
            .map(|address| NameNode::new(address, caller.clone()))
            .collect()
    }

    /// Finds the active NameNodes among those that were given. `None` if none was given.
    pub(crate) fn connect(&self) -> Result<Option<Cluster>> {
        if self.namenode.is_empty() {
            return Ok(None);
        }
        Cluster::find(self.given()?).map(Some)
    }
}
