//! Wide blocks and erasure-coded groups over random racks, judged without any of the planner's code.

use std::collections::BTreeMap;

use rackscope::hadoop::{Volume, read_datanodes};
use rackscope::plan::{Balance, Request};
use rand::Rng;
use rand::seq::IteratorRandom;

use crate::checker::{Block, Node, World};
use crate::scenario::{BLOCK, run};
use crate::{random, source};

/// How many it has, and how many it can lose.
#[derive(Debug, Clone, Copy)]
enum Kind {
    Replicas(usize),
    Fragments { all: usize, parity: usize },
}

const KINDS: [Kind; 7] = [
    Kind::Replicas(4),
    Kind::Replicas(5),
    Kind::Replicas(10),
    Kind::Fragments { all: 3, parity: 1 },
    Kind::Fragments { all: 5, parity: 2 },
    Kind::Fragments { all: 9, parity: 3 },
    Kind::Fragments { all: 14, parity: 4 },
];

impl Kind {
    fn width(self) -> usize {
        match self {
            Self::Replicas(all) | Self::Fragments { all, .. } => all,
        }
    }

    fn spare(self) -> usize {
        match self {
            Self::Replicas(all) => all - 1,
            Self::Fragments { parity, .. } => parity,
        }
    }

    fn fsck(self, holders: &[usize], datanodes: usize) -> String {
        let mut places: Vec<String> = holders
            .iter()
            .map(|node| format!("DatanodeInfoWithStorage[10.0.0.{node}:9866,DS-1,DISK]"))
            .collect();
        let (policy, id) = match self {
            Self::Replicas(all) => (format!("replicated: replication={all}"), 32),
            Self::Fragments { all, parity } => {
                for (place, id) in places.iter_mut().zip(-32..) {
                    *place = format!("blk_{id}:{place}");
                }
                let data = all - parity;
                (format!("erasure-coded: policy=RS-{data}-{parity}-1k"), -32)
            }
        };
        format!(
            "/f 99999 bytes, {policy}, 1 block(s):  OK\n0. BP-1:blk_{id}_1 len=99999 Live_repl={}  [{}]\n \
             Number of data-nodes: {datanodes}\nThe filesystem under path '/' is HEALTHY",
            holders.len(),
            places.join(", ")
        )
    }
}

fn counts(world: &World, nodes: &[usize], of: fn(&Node) -> usize) -> Vec<usize> {
    let mut counts = BTreeMap::new();
    for &node in nodes {
        *counts.entry(of(&world.nodes[node])).or_default() += 1;
    }
    counts.into_values().collect()
}

fn fullest(world: &World, nodes: &[usize], of: fn(&Node) -> usize) -> usize {
    counts(world, nodes, of).into_iter().max().unwrap()
}

/// The fullest rack when `width` of these nodes are dealt out rack by rack. `None` if there are too few.
fn best_share(world: &World, nodes: &[usize], width: usize) -> Option<usize> {
    let racks = counts(world, nodes, |node| node.rack);
    (1..=width).find(|&share| racks.iter().map(|&size| size.min(share)).sum::<usize>() >= width)
}

/// Carries the moves out, and checks that none makes any loss worse.
fn replay(world: &World, kind: Kind, holders: &mut [usize], moves: &str, case: &str) {
    let costs = |holders: &[usize]| {
        let racks = counts(world, holders, |node| node.rack);
        [
            fullest(world, holders, |node| node.rack),
            fullest(world, holders, |node| node.host),
            racks.iter().filter(|&&count| count > kind.spare()).count(),
            holders.len() - racks.len(),
            holders.len() - world.groups(holders, |node| node.host),
        ]
    };
    for row in moves.lines().skip(1) {
        let node = |column: usize| -> usize {
            let cell = row.split(',').nth(column).unwrap();
            cell.split(['.', ':']).nth(3).unwrap().parse().unwrap()
        };
        let before = costs(holders);
        assert!(!holders.contains(&node(4)), "{case}: {row}");
        *holders.iter_mut().find(|held| **held == node(3)).unwrap() = node(4);

        let after = costs(holders);
        let is_no_worse = after.iter().zip(before).all(|(now, then)| *now <= then);
        assert!(is_no_worse, "{case}: {row}: {before:?} to {after:?}");
    }
}

#[test]
fn no_rack_destroys_a_safe_block_where_the_racks_allow_better() {
    let mut repaired = 0;
    for seed in 0..20_000 {
        let random = &mut random(seed);
        let world = World::random(random);
        let kind = KINDS[random.gen_range(0..KINDS.len())];
        let all = world.live_nodes();
        let Some(least_share) = best_share(&world, &all, kind.width()) else {
            continue;
        };
        let mut holders = all.iter().copied().choose_multiple(random, kind.width());
        let case = format!("seed {seed}, {kind:?} on {holders:?}");

        let topology = world.topology();
        let request = Request::new(&topology, Balance::None);
        let (summary, moves) = run(&kind.fsck(&holders, all.len()), &request);
        let hangs_on_a_rack = |holders: &[usize]| {
            least_share <= kind.spare() && fullest(&world, holders, |node| node.rack) > kind.spare()
        };
        assert!(
            summary.before.safe == 0 || !hangs_on_a_rack(&holders),
            "{case}"
        );
        replay(&world, kind, &mut holders, &moves, &case);
        assert!(
            summary.after.safe == 0 || !hangs_on_a_rack(&holders),
            "{case}"
        );
        assert!(
            summary.after.safe == 1 || !summary.unmet.is_empty(),
            "{case}"
        );
        assert!(
            !summary.unmet.is_empty() || summary.moves >= summary.lower_bound,
            "{case}"
        );
        assert_eq!(
            run(&kind.fsck(&holders, all.len()), &request).0.moves,
            0,
            "{case}"
        );

        // Where distinct hosts cost the racks no evenness, the plan must reach both.
        let mut one_a_host = all.clone();
        one_a_host.dedup_by_key(|node| world.nodes[*node].host);
        let is_easy = best_share(&world, &one_a_host, kind.width()) == Some(least_share);
        if is_easy && least_share <= kind.spare() {
            let usual = if let Kind::Replicas(_) = kind { 2 } else { 1 };
            let share = fullest(&world, &holders, |node| node.rack);
            assert!(share <= least_share.max(usual), "{case}: {holders:?}");
            assert_eq!(summary.after.safe, 1, "{case}: {:?}", summary.unmet);
            assert!(summary.moves <= summary.lower_bound + 2, "{case}");
            repaired += usize::from(summary.moves > 0);
        }
    }
    assert!(repaired > 1000, "{repaired}");
}

fn volume(storage_type: &str, capacity_blocks: u64, used_blocks: u64) -> Volume {
    let mut volume = Volume::default();
    volume.storage_type = storage_type.to_owned();
    volume.capacity_bytes = capacity_blocks * BLOCK;
    volume.used_bytes = used_blocks * BLOCK;
    volume.remaining_bytes = (capacity_blocks - used_blocks) * BLOCK;
    volume
}

#[test]
fn max_fill_holds_for_each_storage_type_and_an_empty_node_is_filled() {
    let mut world = World::random(&mut random(0));
    let node = |(host, storage): (usize, &'static str)| Node {
        host,
        rack: 0,
        namenode_rack: 0,
        storage,
        ..world.nodes[0].clone()
    };
    world.nodes = (0..).zip(["SSD", "DISK", "DISK"]).map(node).collect();
    let on = |node: usize| Block {
        bytes: BLOCK,
        wanted: 1,
        holders: vec![node],
    };
    world.blocks = [vec![on(0); 100], vec![on(1); 100]].concat();

    // The empty node has ample room as a whole, but only 18 blocks fit under 90% of its SSD.
    let mut datanodes = read_datanodes(source(&world.report())).unwrap();
    datanodes[0].volumes = vec![volume("SSD", 200, 100)];
    datanodes[1].volumes = vec![volume("DISK", 200, 100)];
    datanodes[2].volumes = vec![volume("SSD", 20, 0), volume("DISK", 200, 0)];
    let topology = world.topology();
    let moved_from = |balance: Balance, node: usize| {
        let mut request = Request::new(&topology, balance);
        request.datanodes = &datanodes;
        let (_, moves) = run(&world.fsck(), &request);
        moves
            .matches(&format!(",10.0.0.{node}:9866,10.0.0.2:"))
            .count()
    };

    assert_eq!(moved_from(Balance::Count, 0), 18);
    assert_eq!(moved_from(Balance::Count, 1), 48);
    assert_eq!(moved_from(Balance::Space, 0), 9);
    assert_eq!(moved_from(Balance::Space, 1), 40);
}
