//! How far the hosts and racks of a nameservice let a block be spread.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::site::{Role, Site};
use crate::hadoop::BlockMap;

/// What is possible for a block of one pool with one number of replicas or fragments.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reach {
    pub hosts: usize,
    pub racks: usize,
    /// The fullest rack's share, in the most even layout that spreads over the hosts as far as they go.
    pub even_share: usize,
    /// The racks, and the fullest one's share, if hosts did not matter and the dead DataNodes were back.
    pub possible_racks: usize,
    pub least_share: usize,
}

/// By pool and number of replicas.
pub(super) type Reaches = FxHashMap<(u8, u16), Reach>;

pub(super) fn reaches(map: &BlockMap, sites: &[Site]) -> Reaches {
    let layouts = |counts: fn(&Site) -> bool| -> Vec<Layout> {
        let layout = |pool: usize| Layout::of(map, sites, pool, counts);
        (0..map.pools.len()).map(layout).collect()
    };
    let present = layouts(Site::lasts);
    let possible =
        layouts(|site| site.lasts() || (site.role == Role::Dead && !site.is_supposed_lost));

    let mut reaches = Reaches::default();
    for (number, file) in map.files.iter().enumerate() {
        for block in &map.blocks[map.blocks_of(number)] {
            let pool = usize::from(file.pool);
            reaches
                .entry((file.pool, block.wanted))
                .or_insert_with(|| present[pool].reach(block.wanted.into(), &possible[pool]));
        }
    }
    reaches
}

/// For each rack, the number of DataNodes on each of its hosts.
struct Layout(Vec<Vec<usize>>);

impl Layout {
    fn of(map: &BlockMap, sites: &[Site], pool: usize, counts: fn(&Site) -> bool) -> Self {
        // While some of a pool's DataNodes are not known, any might be one, and no block passes for want of them.
        let known = sites.iter().filter(|site| site.pools.contains(pool));
        let are_all_known = map.pools[pool].datanode_count <= Some(known.count());

        let mut racks = BTreeMap::<u16, BTreeMap<u16, usize>>::new();
        for site in sites {
            let may_serve = site.pools.contains(pool) || !are_all_known;
            if may_serve && counts(site) && site.node.is_some() {
                let hosts = racks.entry(site.groups.rack).or_default();
                *hosts.entry(site.groups.host).or_default() += 1;
            }
        }
        let sizes = |hosts: BTreeMap<u16, usize>| hosts.into_values().collect();
        Self(racks.into_values().map(sizes).collect())
    }

    /// The fullest rack's share, with at most so many on a host.
    fn share(&self, replicas: usize, on_a_host: usize) -> usize {
        let room = |rack: &Vec<usize>| rack.iter().map(|&nodes| nodes.min(on_a_host)).sum();
        fullest(replicas, &self.0.iter().map(room).collect::<Vec<usize>>())
    }

    fn reach(&self, replicas: usize, possible: &Self) -> Reach {
        let hosts: Vec<usize> = self.0.concat();
        let mut even_share = self.share(replicas, fullest(replicas, &hosts));
        if hosts.len() <= replicas {
            // Every host gets one, however many of them a rack has.
            even_share = self.0.iter().map(Vec::len).fold(even_share, usize::max);
        }
        Reach {
            hosts: hosts.len(),
            racks: self.0.len(),
            even_share,
            possible_racks: possible.0.len(),
            least_share: possible.share(replicas, usize::MAX),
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
