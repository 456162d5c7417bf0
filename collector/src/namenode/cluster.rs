//! Reads the DataNodes and blocks of a whole cluster, from the active NameNode of each nameservice.

use anyhow::{Result, bail};
use rackscope::hadoop::{BlockMap, DataNode, FsckReader};

use super::active::{Active, serves_pool};
use super::coverage::{self, Inactive};
use super::server::NameNode;
use super::settings::Settings;
use super::volumes;

/// The NameNodes that the operator gave, sorted by whether they are active.
pub(crate) struct Cluster {
    /// At least one, and no two for the same block pool.
    actives: Vec<Active>,
    inactives: Vec<Inactive>,
}

/// How much to learn about the DataNodes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    /// What the NameNodes' web pages say.
    Nodes,
    /// Their disks too, if there may be several storage types. That takes more calls.
    Volumes,
}

impl Cluster {
    /// Asks each NameNode for its state. Fails if none is active.
    pub(super) fn find(namenodes: Vec<NameNode>) -> Result<Self> {
        let mut cluster = Self {
            actives: Vec::new(),
            inactives: Vec::new(),
        };
        for namenode in namenodes {
            cluster.add(namenode);
        }

        if cluster.actives.is_empty() {
            let reasons: Vec<&str> = cluster
                .inactives
                .iter()
                .map(|inactive| inactive.reason.as_str())
                .collect();
            bail!(
                "no active NameNode: {}. Give every NameNode's web address, as in \
                 http://namenode:9870",
                reasons.join("; ")
            );
        }
        Ok(cluster)
    }

    fn add(&mut self, namenode: NameNode) {
        match namenode.status() {
            Ok(status) if status.is_active() => {
                // One NameNode under two names, or two Routers, must be read only once.
                let active = Active::new(namenode, status);
                if !active
                    .pool()
                    .is_some_and(|pool| serves_pool(&self.actives, pool))
                {
                    self.actives.push(active);
                }
            }
            Ok(status) => self.inactives.push(Inactive {
                answers: true,
                reason: format!(
                    "{} is {}",
                    namenode.name(),
                    status.state.unwrap_or_default()
                ),
                namenode,
            }),
            Err(error) => self.inactives.push(Inactive {
                answers: false,
                reason: format!("{error:#}"),
                namenode,
            }),
        }
    }

    /// The DataNodes of all nameservices. One that serves several is listed once.
    pub(crate) fn datanodes(&self, detail: Detail) -> Result<Vec<DataNode>> {
        let mut all = Vec::new();
        for active in &self.actives {
            let mut own = match &active.info {
                Ok(info) => info.datanodes()?,
                Err(error) => bail!("{error:#}"),
            };
            if detail == Detail::Volumes && active.may_mix_storage_types() {
                volumes::fill_in(&mut own, &active.namenode, &active.status);
            }
            all.append(&mut own);
        }
        Ok(DataNode::merge(all))
    }

    /// The bytes a second that a DataNode may spend on moving blocks, from the first NameNode whose
    /// settings say so.
    pub(crate) fn balancer_bandwidth(&self) -> Option<u64> {
        self.actives
            .iter()
            .filter_map(|active| active.settings().as_ref().ok())
            .find_map(Settings::balancer_bandwidth)
    }

    /// Runs fsck on `subtree` in every nameservice. The result records what could not be read, so
    /// one nameservice's failure does not keep the others from being planned for. It is an error
    /// only if all fail.
    pub(crate) fn blocks(
        &self,
        subtree: &str,
        with_snapshots: bool,
        notes: &mut Vec<String>,
    ) -> Result<BlockMap> {
        for active in &self.actives {
            active.check_fsck_parameters(subtree)?;
        }

        let mut reader = FsckReader::new(subtree);
        for gap in coverage::gaps(&self.actives, &self.inactives, notes) {
            reader.leave_out(gap);
        }
        if !with_snapshots {
            reader.leave_out("Snapshots, which were left out on request.".to_owned());
        }

        let mut failures = Vec::new();
        for active in &self.actives {
            if let Err(error) = active.read_fsck(&mut reader, subtree, with_snapshots) {
                let name = active.namenode.name();
                reader.leave_out(format!("The nameservice of {name}: {error:#}."));
                failures.push(error);
            }
        }
        if failures.len() == self.actives.len() {
            return Err(failures.swap_remove(0));
        }
        Ok(reader.finish()?)
    }
}
