//! Judges how safe each block is, and what the loss of each host or rack would cost.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use typed_index_collections::TiVec;

use super::assessment::{Assessment, DirectoryRisk, Loss};
use crate::plan::ids::{BlockPoolId, HostId, RackId, VmId};
use crate::plan::model::{BlockLayout, Blocks, Cluster, FailureDomain, PerReplica};
use crate::topology::{Node, Topology, Verdict};

/// A judgement: enough to show where the risk lies, and few enough to read.
const LISTED_DIRECTORIES: usize = 20;

/// Assesses the cluster as it stands.
pub(crate) fn assess(cluster: &Cluster, topology: &Topology) -> Assessment {
    let blocks = &cluster.blocks;
    let mut assessment = Assessment::default();
    let mut host_losses = Losses::<HostId>::new(cluster);
    let mut rack_losses = Losses::<RackId>::new(cluster);
    let mut directories = vec![DirectoryTally::default(); blocks.map.directories.len()];

    for (file, block) in blocks.with_files() {
        let layout = cluster.layout(file, block);
        let mut risk = BlockRisk::MISSING;
        if !cluster.is_missing(&layout) {
            risk.host_loss = host_losses.add_block(cluster, &layout);
            risk.rack_loss = rack_losses.add_block(cluster, &layout);
            risk.safety = safety_of(cluster, &layout, topology, risk.host_loss);
        }

        count_block(&mut assessment, &layout, risk);
        directories[blocks.directory_of(file)].add_block(blocks.pool_of(file), risk);
    }

    assessment.hosts = host_losses.named(cluster, topology, |vm| &vm.host);
    assessment.racks = rack_losses.named(cluster, topology, |vm| &vm.rack);
    assessment.directories = riskiest_directories(blocks, &directories);
    assessment
}

/// The classes of [`Assessment`], whose fields define them.
#[derive(Clone, Copy)]
enum Safety {
    Missing,
    UnderReplicated,
    SharedHost,
    SingleRack,
    Undetermined,
    /// Undetermined, because it is not known whether the racks allow better.
    RacksInDoubt,
    Safe,
}

impl Safety {
    fn is_at_risk(self) -> bool {
        match self {
            Self::Missing | Self::UnderReplicated | Self::SharedHost | Self::SingleRack => true,
            Self::Undetermined | Self::RacksInDoubt | Self::Safe => false,
        }
    }
}

/// What the loss of one host, or of one rack, does to a block. The worst is the greatest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Harm {
    /// Something is left to spare.
    Slight,
    /// It is left on one replica, or with no spare fragment.
    LeftSingle,
    Destroyed,
}

/// All that is found about one block.
#[derive(Clone, Copy)]
struct BlockRisk {
    safety: Safety,
    /// The worst that the loss of any one host does.
    host_loss: Harm,
    /// The worst that the loss of any one rack does.
    rack_loss: Harm,
}

impl BlockRisk {
    /// No loss can harm a block that is missing already.
    const MISSING: Self = Self {
        safety: Safety::Missing,
        host_loss: Harm::Slight,
        rack_loss: Harm::Slight,
    };
}

/// The class of a block that can still be read.
fn safety_of(
    cluster: &Cluster,
    layout: &BlockLayout,
    topology: &Topology,
    host_loss: Harm,
) -> Safety {
    let is_unclear = cluster.is_liveness_unclear[layout.block];
    // With replication 1 nothing better is possible. Where it is unclear which replicas are live,
    // the harm is only the worst case.
    let depends_on_a_host = host_loss == Harm::Destroyed && layout.wanted > 1 && !is_unclear;

    if cluster.is_under_replicated(layout) {
        Safety::UnderReplicated
    } else if layout.shares_a_host() || depends_on_a_host {
        Safety::SharedHost
    } else if is_unclear || layout.unlocated_replicas() > 0 {
        Safety::Undetermined
    } else if layout.depends_on_a_rack() {
        Safety::SingleRack
    } else if layout.may_depend_on_a_rack() {
        Safety::RacksInDoubt
    } else if topology.verdict.hosts == Verdict::Undetermined {
        Safety::Undetermined
    } else {
        Safety::Safe
    }
}

fn count_block(counts: &mut Assessment, layout: &BlockLayout, risk: BlockRisk) {
    counts.blocks += 1;
    match risk.safety {
        Safety::Missing => counts.missing += 1,
        Safety::UnderReplicated => counts.under_replicated += 1,
        Safety::SharedHost => counts.shared_host += 1,
        Safety::SingleRack => counts.single_rack += 1,
        Safety::Undetermined => counts.undetermined += 1,
        Safety::RacksInDoubt => {
            counts.undetermined += 1;
            counts.racks_in_doubt += 1;
        }
        Safety::Safe => counts.safe += 1,
    }

    match risk.host_loss {
        Harm::Slight => {}
        Harm::LeftSingle => counts.left_single_by_a_host += 1,
        Harm::Destroyed => {
            counts.destroyed_by_a_host += 1;
            if layout.wanted == 1 {
                counts.unreplicated += 1;
            }
        }
    }

    if layout.coding.is_some() {
        counts.erasure_coded += 1;
        if risk.host_loss == Harm::Destroyed {
            counts.erasure_coded_destroyed_by_a_host += 1;
        }
        if risk.rack_loss == Harm::Destroyed && layout.limits.with_dead_nodes.racks > 1 {
            counts.erasure_coded_destroyed_by_a_rack += 1;
        }
    }
}

/// What the loss of each host, or of each rack, would cost. The names are filled in at the end.
struct Losses<Domain>(TiVec<Domain, Loss>);

impl<Domain: FailureDomain> Losses<Domain>
where
    usize: From<Domain>,
{
    fn new(cluster: &Cluster) -> Self {
        // There are never more hosts or racks than DataNodes.
        Self(vec![Loss::default(); cluster.datanodes.len()].into())
    }

    /// Charges a block to each domain that has a readable replica of it. Returns the worst harm.
    fn add_block(&mut self, cluster: &Cluster, layout: &BlockLayout) -> Harm {
        let mut domains: PerReplica<Domain> =
            layout.locations.iter().copied().map(Domain::of).collect();
        for slot in cluster.leaving_slots(layout) {
            let holder = cluster.holder(slot);
            if holder.vm.is_some() {
                domains.push(Domain::of(holder.location));
            }
        }
        // For nearly every block, what survives a loss follows from the layout alone.
        let is_plain =
            domains.len() == layout.locations.len() && !cluster.is_liveness_unclear[layout.block];

        let mut worst = Harm::Slight;
        for (at, &domain) in domains.iter().enumerate() {
            let loss: &mut Loss = &mut self.0[domain];
            loss.replicas += 1;
            let is_charged_already = domains[..at].contains(&domain);
            if is_charged_already {
                continue;
            }

            let survivors = if is_plain {
                layout.live_slots.len() - layout.replicas_in(domain)
            } else {
                cluster.readable_without(layout, |node| Domain::of(node.location) == domain)
            };
            if survivors < layout.needed_to_read() {
                loss.destroyed += 1;
                loss.destroyed_bytes += cluster.blocks.block_bytes(layout.block);
                worst = Harm::Destroyed;
            } else if survivors == layout.needed_to_read() {
                loss.left_single += 1;
                worst = worst.max(Harm::LeftSingle);
            }
        }
        worst
    }

    /// The losses of the domains that the topology has, in its order and with its names.
    fn named(
        &self,
        cluster: &Cluster,
        topology: &Topology,
        name_of: fn(&Node) -> &String,
    ) -> Vec<Loss> {
        let mut domain_of_vm = BTreeMap::<VmId, Domain>::new();
        for datanode in &cluster.datanodes {
            if let Some(vm) = datanode.vm {
                domain_of_vm.insert(vm, Domain::of(datanode.location));
            }
        }

        // A topology lists the VMs of a host, and those of a rack, together.
        let mut losses = Vec::new();
        let mut previous = None;
        for (vm, domain) in domain_of_vm {
            if previous != Some(domain) {
                let mut loss: Loss = self.0[domain].clone();
                loss.name.clone_from(name_of(vm.entry_in(topology)));
                losses.push(loss);
            }
            previous = Some(domain);
        }
        losses
    }
}

/// A [`DirectoryRisk`] without its names, since one is kept for every directory.
#[derive(Clone, Copy, Default)]
struct DirectoryTally {
    pool: BlockPoolId,
    blocks: u64,
    at_risk: u64,
    destroyed_by_a_host: u64,
}

impl DirectoryTally {
    fn add_block(&mut self, pool: BlockPoolId, risk: BlockRisk) {
        self.pool = pool;
        self.blocks += 1;
        if risk.safety.is_at_risk() {
            self.at_risk += 1;
        }
        if risk.host_loss == Harm::Destroyed {
            self.destroyed_by_a_host += 1;
        }
    }
}

/// The worst are those with the most blocks that one host's loss would destroy, and then those with
/// the most at risk.
fn riskiest_directories(blocks: &Blocks, tallies: &[DirectoryTally]) -> Vec<DirectoryRisk> {
    let mut risky: Vec<(&String, &DirectoryTally)> = (blocks.map.directories.iter())
        .zip(tallies)
        .filter(|(_, tally)| tally.at_risk > 0 || tally.destroyed_by_a_host > 0)
        .collect();
    risky.sort_by_key(|(_, tally)| Reverse((tally.destroyed_by_a_host, tally.at_risk)));
    risky.truncate(LISTED_DIRECTORIES);

    let has_several_pools = blocks.pools().count() > 1;
    let mut directories = Vec::new();
    for (path, tally) in risky {
        directories.push(DirectoryRisk {
            path: path.clone(),
            pool: has_several_pools.then(|| blocks.pool_name(tally.pool).to_owned()),
            blocks: tally.blocks,
            at_risk: tally.at_risk,
            destroyed_by_a_host: tally.destroyed_by_a_host,
        });
    }
    directories
}
