//! How far the hosts and racks of a nameservice let a block be spread.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::site::Site;
use crate::hadoop::BlockMap;

/// What is possible for a block of one pool with one number of replicas or fragments.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reach {
    pub hosts: usize,
    pub racks: usize,
    /// The fullest rack's share, in the most even layout that spreads over the hosts as far as they go.
    pub even_share: usize,
    /// The same if hosts did not matter.
    pub least_share: usize,
}

/// By pool and number of replicas.
pub(super) type Reaches = FxHashMap<(u8, u16), Reach>;

pub(super) fn reaches(map: &BlockMap, sites: &[Site]) -> Reaches {
    let layouts: Vec<Layout> = (0..map.pools.len())
        .map(|pool| Layout::of(map, sites, pool))
        .collect();

    let mut reaches = Reaches::default();
    for (number, file) in map.files.iter().enumerate() {
        for block in &map.blocks[map.blocks_of(number)] {
            reaches
                .entry((file.pool, block.wanted))
                .or_insert_with(|| layouts[usize::from(file.pool)].reach(block.wanted.into()));
        }
    }
    reaches
}

/// For each rack, the number of DataNodes on each of its hosts.
struct Layout(Vec<Vec<usize>>);

impl Layout {
    fn of(map: &BlockMap, sites: &[Site], pool: usize) -> Self {
        // While some of a pool's DataNodes are not known, any might be one, and no block passes for want of them.
        let known = sites.iter().filter(|site| site.pools.contains(pool));
        let are_all_known = map.pools[pool].datanode_count <= Some(known.count());

        let mut racks = BTreeMap::<u16, BTreeMap<u16, usize>>::new();
        for site in sites {
            let may_serve = site.pools.contains(pool) || !are_all_known;
            if may_serve && site.lasts() && site.node.is_some() {
                let hosts = racks.entry(site.groups.rack).or_default();
                *hosts.entry(site.groups.host).or_default() += 1;
            }
        }
        let sizes = |hosts: BTreeMap<u16, usize>| hosts.into_values().collect();
        Self(racks.into_values().map(sizes).collect())
    }

    fn reach(&self, replicas: usize) -> Reach {
        let hosts: Vec<usize> = self.0.concat();
        let on_a_host = fullest(replicas, &hosts);
        let rack_room = |on_a_host: usize| -> Vec<usize> {
            let room = |rack: &Vec<usize>| rack.iter().map(|&nodes| nodes.min(on_a_host)).sum();
            self.0.iter().map(room).collect()
        };

        let mut even_share = fullest(replicas, &rack_room(on_a_host));
        if hosts.len() <= replicas {
            // Every host gets one, however many of them a rack has.
            even_share = self.0.iter().map(Vec::len).fold(even_share, usize::max);
        }
        Reach {
            hosts: hosts.len(),
            racks: self.0.len(),
            even_share,
            least_share: fullest(replicas, &rack_room(usize::MAX)),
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
