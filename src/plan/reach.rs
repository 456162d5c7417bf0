//! How far the hosts and racks of a nameservice let a block be spread.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::site::Site;
use crate::hadoop::BlockMap;
use crate::topology::Topology;

/// What is possible for a block of one pool with one number of replicas or fragments.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reach {
    pub hosts: usize,
    pub racks: usize,
    /// The fullest rack's share, in the most even layout that spreads over the hosts as far as they go.
    pub even_share: usize,
    /// If the dead DataNodes were back.
    pub possible: RackLimits,
    /// If every VM that may be a DataNode of the pool were one, and up.
    pub conceivable: RackLimits,
}

/// The best that the racks allow, if hosts did not matter.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct RackLimits {
    pub racks: usize,
    /// The fullest rack's share.
    pub least_share: usize,
}

/// By pool and number of replicas.
pub(super) type Reaches = FxHashMap<(u8, u16), Reach>;

/// `unseen` are the nodes of the topology that are not known as DataNodes at all.
pub(super) fn reaches(
    map: &BlockMap,
    sites: &[Site],
    topology: &Topology,
    unseen: &[usize],
) -> Reaches {
    let layouts = |pool: usize| Layouts::of(map, sites, pool, topology, unseen);
    let layouts: Vec<Layouts> = (0..map.pools.len()).map(layouts).collect();

    let mut reaches = Reaches::default();
    for (file, block) in map.every_block() {
        let pool = map.files[file].pool;
        let wanted = map.blocks[block].wanted;
        reaches
            .entry((pool, wanted))
            .or_insert_with(|| layouts[usize::from(pool)].reach(wanted.into()));
    }
    reaches
}

/// One pool's DataNodes, counted in the three ways of [`Reach`].
struct Layouts {
    present: Layout,
    possible: Layout,
    conceivable: Layout,
}

impl Layouts {
    fn of(
        map: &BlockMap,
        sites: &[Site],
        pool: usize,
        topology: &Topology,
        unseen: &[usize],
    ) -> Self {
        // While some of a pool's DataNodes are not known, any might be one, and no block passes for want of them.
        let known = sites.iter().filter(|site| site.pools.contains(pool));
        let are_all_known = map.pools[pool].datanode_count <= Some(known.count());

        let mut present = Vec::new();
        let mut possible = Vec::new();
        let mut conceivable = unseen.to_vec();
        for site in sites {
            let may_serve = site.pools.contains(pool) || !are_all_known;
            if may_serve && site.lasts() {
                present.extend(site.node);
            }
            if may_serve && (site.lasts() || site.may_return()) {
                possible.extend(site.node);
            } else if site.may_return() {
                // A dead node holds nothing that would show its pools.
                conceivable.extend(site.node);
            }
        }
        conceivable.extend(&possible);

        Self {
            present: Layout::of(&present, topology),
            possible: Layout::of(&possible, topology),
            conceivable: Layout::of(&conceivable, topology),
        }
    }

    fn reach(&self, replicas: usize) -> Reach {
        let present = &self.present;
        let hosts: Vec<usize> = present.0.concat();
        let mut even_share = present.share(replicas, fullest(replicas, &hosts));
        if hosts.len() <= replicas {
            // Every host gets one, however many of them a rack has.
            even_share = present.0.iter().map(Vec::len).fold(even_share, usize::max);
        }
        Reach {
            hosts: hosts.len(),
            racks: present.0.len(),
            even_share,
            possible: self.possible.limits(replicas),
            conceivable: self.conceivable.limits(replicas),
        }
    }
}

/// For each rack, the number of DataNodes on each of its hosts.
struct Layout(Vec<Vec<usize>>);

impl Layout {
    /// A node is given once for each DataNode that it runs.
    fn of(nodes: &[usize], topology: &Topology) -> Self {
        let mut racks = BTreeMap::<&str, BTreeMap<&str, usize>>::new();
        for &number in nodes {
            let node = &topology.nodes[number];
            let hosts = racks.entry(&node.rack).or_default();
            *hosts.entry(&node.host).or_default() += 1;
        }
        let sizes = |hosts: BTreeMap<&str, usize>| hosts.into_values().collect();
        Self(racks.into_values().map(sizes).collect())
    }

    /// The fullest rack's share, with at most so many on a host.
    fn share(&self, replicas: usize, on_a_host: usize) -> usize {
        let room = |rack: &Vec<usize>| rack.iter().map(|&nodes| nodes.min(on_a_host)).sum();
        fullest(replicas, &self.0.iter().map(room).collect::<Vec<usize>>())
    }

    fn limits(&self, replicas: usize) -> RackLimits {
        RackLimits {
            racks: self.0.len(),
            least_share: self.share(replicas, usize::MAX),
        }
    }
}

/// The most that any bin gets when items are dealt evenly into bins of these sizes.
fn fullest(items: usize, bins: &[usize]) -> usize {
    let fit = |level: usize| bins.iter().map(|&size| size.min(level)).sum::<usize>();
    let dealt = fit(items).min(items);
    (1..items)
        .find(|&level| fit(level) >= dealt)
        .unwrap_or(items)
}
