//! The active NameNode of every nameservice that was given, and an account of those that were not.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Result, bail};
use rackscope::hadoop::{BlockMap, DataNode, FsckReader};
use rackscope::names::some_of;

use super::members::{Member, Settings};
use super::server::{Info, NameNode, Status};
use super::volumes;
use super::web::NoSuchPage;
use crate::console::Misuse;

pub(crate) struct Cluster {
    actives: Vec<Active>,
    others: Vec<Other>,
}

/// How much to learn about the DataNodes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    Nodes,
    /// Their disks too, if there may be several storage types.
    Volumes,
}

struct Active {
    namenode: NameNode,
    status: Status,
    info: Result<Info>,
    settings: OnceCell<Result<Settings>>,
}

impl Active {
    fn settings(&self) -> &Result<Settings> {
        self.settings.get_or_init(|| self.namenode.settings())
    }

    fn pool(&self) -> Option<&String> {
        self.info.as_ref().ok()?.pool.as_ref()
    }

    fn is_router(&self) -> bool {
        self.info.as_ref().is_ok_and(Info::is_router)
    }

    /// A Router gives fsck's parameters to the NameNodes as they are: not encoded, and not through its mount table.
    fn check_parameters(&self, subtree: &str) -> Result<()> {
        let name = self.namenode.name();
        if self.is_router() && subtree != "/" {
            bail!(Misuse(format!(
                "{name} is a Router, whose fsck ignores its mount table. For --path, give the NameNodes as --namenode, \
                 and the path as they know it"
            )));
        }

        let may_be_router = self.is_router() || self.info.is_err();
        let values = [subtree, &self.namenode.port.caller.user];
        if may_be_router && values.iter().any(|value| value.contains(['&', '%', '#'])) {
            bail!(Misuse(format!(
                "{name} may be a Router, which cannot pass on &, % or # in --user or --path. Give the NameNodes as --namenode"
            )));
        }
        Ok(())
    }

    fn read_fsck(
        &self,
        reader: &mut FsckReader,
        subtree: &str,
        with_snapshots: bool,
    ) -> Result<()> {
        // Asked first, so that a snapshot that is taken during the walk does not count as passed over.
        let mut unwalked = Vec::new();
        if with_snapshots {
            match self.namenode.snapshot_folders() {
                Ok(folders) => unwalked = folders,
                Err(error) => reader.leave_out(format!(
                    "Any snapshots that fsck passed over, which only the NameNode would name: {error:#}."
                )),
            }
        }
        reader.read(self.namenode.fsck(subtree, with_snapshots)?)?;

        let holds_some_of_it = |folder: &str| {
            let folder = Path::new("/").join(folder);
            folder.starts_with(subtree) || Path::new(subtree).starts_with(folder)
        };
        unwalked.retain(|folder| {
            holds_some_of_it(folder) && !reader.snapshot_folders().contains(folder)
        });
        if !unwalked.is_empty() {
            let folders = unwalked
                .iter()
                .map(|folder| if folder.is_empty() { "/" } else { folder });
            reader.leave_out(format!(
                "The snapshots of {} on {}: fsck walks them only as the superuser or their owner, and not from a \
                 --path below their folder.",
                some_of(folders),
                self.namenode.name()
            ));
        }
        Ok(())
    }

    fn may_mix_storage_types(&self) -> bool {
        self.is_router() || self.namenode.storage_type_count() > Some(1)
    }
}

/// A standby, or a NameNode that does not answer.
struct Other {
    namenode: NameNode,
    answers: bool,
    refusal: String,
}

impl Cluster {
    pub(super) fn find(namenodes: Vec<NameNode>) -> Result<Self> {
        let mut cluster = Self {
            actives: Vec::new(),
            others: Vec::new(),
        };
        for namenode in namenodes {
            match namenode.status() {
                Ok(status) if status.is_active() => cluster.add_active(namenode, status),
                Ok(status) => cluster.others.push(Other {
                    answers: true,
                    refusal: format!(
                        "{} is {}",
                        namenode.name(),
                        status.state.unwrap_or_default()
                    ),
                    namenode,
                }),
                Err(error) => cluster.others.push(Other {
                    answers: false,
                    refusal: format!("{error:#}"),
                    namenode,
                }),
            }
        }

        if cluster.actives.is_empty() {
            let refusals: Vec<&str> = (cluster.others.iter())
                .map(|other| other.refusal.as_str())
                .collect();
            bail!(
                "no active NameNode: {}. Give every NameNode's web address, as in http://namenode:9870",
                refusals.join("; ")
            );
        }
        Ok(cluster)
    }

    /// One NameNode under two names, or two Routers, are read once.
    fn add_active(&mut self, namenode: NameNode, status: Status) {
        let active = Active {
            info: namenode.info(),
            settings: OnceCell::new(),
            namenode,
            status,
        };
        if !active.pool().is_some_and(|pool| self.has_pool(pool)) {
            self.actives.push(active);
        }
    }

    fn has_pool(&self, pool: &str) -> bool {
        let mut pools = self.actives.iter().filter_map(Active::pool);
        pools.any(|known| known == pool)
    }

    /// Those of every nameservice.
    pub(crate) fn datanodes(&self, detail: Detail) -> Result<Vec<DataNode>> {
        let mut listings = Vec::new();
        for active in &self.actives {
            let mut own = match &active.info {
                Ok(info) => info.datanodes()?,
                Err(error) => bail!("{error:#}"),
            };
            if detail == Detail::Volumes && active.may_mix_storage_types() {
                volumes::add(&mut own, &active.namenode, &active.status);
            }
            listings.append(&mut own);
        }
        Ok(DataNode::merge(listings))
    }

    /// In bytes a second, from the first NameNode whose settings have it.
    pub(crate) fn balancer_bandwidth(&self) -> Option<u64> {
        let mut actives = self.actives.iter();
        actives.find_map(|active| active.settings().as_ref().ok()?.balancer_bandwidth())
    }

    /// One nameservice's failure does not keep the others from being planned for.
    pub(crate) fn blocks(
        &self,
        subtree: &str,
        with_snapshots: bool,
        notes: &mut Vec<String>,
    ) -> Result<BlockMap> {
        for active in &self.actives {
            active.check_parameters(subtree)?;
        }

        let mut reader = FsckReader::new(subtree);
        for gap in self.gaps(notes) {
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

    /// A sentence on each nameservice that has no active NameNode among those given.
    fn gaps(&self, notes: &mut Vec<String>) -> Vec<String> {
        let mut gaps = Vec::new();
        let mut members: Vec<Member> = Vec::new();
        let mut covered: Vec<String> = Vec::new();
        for active in &self.actives {
            if active.is_router() {
                match active.namenode.routed_members() {
                    Ok(routed) => {
                        let actives = routed.iter().filter(|(_, is_active)| *is_active);
                        covered.extend(actives.map(|(member, _)| member.nameservice.clone()));
                        members.extend(routed.into_iter().map(|(member, _)| member));
                    }
                    Err(error) => gaps.push(format!(
                        "Any nameservice without an active NameNode, which a Router skips: {error:#}."
                    )),
                }
                continue;
            }
            match active.settings() {
                Ok(settings) => {
                    covered.extend(settings.own_member().map(|member| member.nameservice));
                    members.extend(settings.members());
                }
                Err(error) if error.is::<NoSuchPage>() => notes.push(format!(
                    "Whether the cluster has other nameservices is not known: {error:#}."
                )),
                Err(error) => gaps.push(format!(
                    "Any other nameservice, which only the settings would name: {error:#}."
                )),
            }
        }

        gaps.extend(uncovered(&members, &covered));
        for other in &self.others {
            let is_member = members.iter().any(|member| other.namenode.is(member));
            if !is_member && !self.stands_by_for_an_active(other) {
                gaps.push(format!(
                    "The nameservice of {}, for which no active NameNode is known: {}.",
                    other.namenode.name(),
                    other.refusal
                ));
            }
        }
        gaps
    }

    fn stands_by_for_an_active(&self, other: &Other) -> bool {
        // The Routers of one federation all know the same NameNodes.
        if self.actives.iter().any(Active::is_router) {
            return true;
        }
        other.answers
            && other
                .namenode
                .info()
                .is_ok_and(|info| info.pool.is_none_or(|pool| self.has_pool(&pool)))
    }
}

/// A sentence on each of the members' nameservices that is not `covered`.
fn uncovered(members: &[Member], covered: &[String]) -> Vec<String> {
    let mut addresses = BTreeMap::<&str, BTreeSet<&str>>::new();
    for member in members {
        if !covered.contains(&member.nameservice) {
            let own = addresses.entry(&member.nameservice).or_default();
            own.extend(member.web_address.as_deref());
        }
    }

    let gap = |(nameservice, addresses): (&str, BTreeSet<&str>)| {
        format!(
            "Nameservice {nameservice}: no NameNode that was given is active for it. Check {}, and give them as \
             --namenode. If it belongs to another cluster, set dfs.internal.nameservices.",
            Vec::from_iter(addresses).join(" and ")
        )
    };
    addresses.into_iter().map(gap).collect()
}
