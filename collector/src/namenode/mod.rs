//! Reads from the NameNodes' web ports.

mod cluster;
mod members;
mod server;
mod volumes;
mod web;

use std::rc::Rc;

use anyhow::Result;

pub(crate) use cluster::{Cluster, Detail};
pub(crate) use members::Member;
pub(crate) use server::NameNode;
pub(crate) use web::web_address;

use crate::config::Config;
use crate::hadoop_client::{Fetcher, HadoopArguments};
use web::Caller;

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

    /// Calls none of them yet.
    pub(crate) fn given(&self) -> Result<Vec<NameNode>> {
        let fetcher = Fetcher::new(self.hadoop.clone(), self.user.clone());
        let user = self.user.clone().or(std::env::var("USER").ok());
        let caller = Caller {
            user: user.unwrap_or("hdfs".to_owned()),
            fetcher: Some(Rc::new(fetcher)),
        };
        let namenode = |address: &String| NameNode::new(address, caller.clone());
        self.namenode.iter().map(namenode).collect()
    }

    /// `None` if no NameNode was given.
    pub(crate) fn connect(&self) -> Result<Option<Cluster>> {
        if self.namenode.is_empty() {
            return Ok(None);
        }
        Cluster::find(self.given()?).map(Some)
    }
}

impl NameNode {
    /// Another NameNode, to be asked as the same user.
    pub(crate) fn peer(&self, address: &str) -> Result<Self> {
        Self::new(address, self.port.caller.clone())
    }

    pub(crate) fn is(&self, member: &Member) -> bool {
        member.is_at(&self.port.base)
    }
}
