//! Wide blocks and erasure-coded groups over random racks, judged without any of the planner's code.

use rackscope::hadoop::{Volume, read_datanodes};
use rackscope::plan::{Balance, Request};
use rand::Rng;
use rand::seq::IteratorRandom;

use crate::checker::{Block, GroupOf, Node, World};
use crate::scenario::{BLOCK, run, steps};
use crate::{random, source};

/// How a block is stored.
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
    /// How many replicas or fragments it has.
    fn width(self) -> usize {
        match self {
            Self::Replicas(all) | Self::Fragments { all, .. } => all,
        }
    }

    /// How many of them it can lose.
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

/// The fullest rack when `width` of these nodes are dealt out rack by rack. `None` if there are too few.
fn best_share(world: &World, nodes: &[usize], width: usize) -> Option<usize> {
    let racks = world.group_sizes(nodes, |node| node.rack);
    (1..=width).find(|&share| racks.iter().map(|&size| size.min(share)).sum::<usize>() >= width)
}

/// Carries the moves out, and checks that none makes any loss worse.
fn replay(world: &World, kind: Kind, holders: &mut [usize], moves: &str, case: &str) {
    let rack: GroupOf = |node| node.rack;
    let host: GroupOf = |node| node.host;
    let fatal_racks = |holders: &[usize]| {
        let sizes = world.group_sizes(holders, rack);
        sizes.iter().filter(|&&size| size > kind.spare()).count()
    };

    for step in steps(moves) {
        let case = format!("{case}: {step:?}");
        assert!(!holders.contains(&step.to), "{case}");

        let before = holders.to_vec();
        let slot = before.iter().position(|&node| node == step.from).unwrap();
        holders[slot] = step.to;

        assert!(fatal_racks(holders) <= fatal_racks(&before), "{case}");
        for level in [rack, host] {
            assert!(
                world.fullest(holders, level) <= world.fullest(&before, level),
                "{case}"
            );
            assert!(
                world.groups(holders, level) >= world.groups(&before, level),
                "{case}"
            );
        }
    }
}

#[test]
fn no_rack_destroys_a_safe_block_where_the_racks_allow_better() {
    let seeds = crate::seeds(20_000);
    let repaired = seeds.clone().filter(|&seed| check_one_block(seed)).count();
    assert!(repaired as u64 > seeds.end / 20, "{repaired}");
}

/// Plans for one random block on a random cluster. Says whether it had to be made safe, and was.
fn check_one_block(seed: u64) -> bool {
    let random = &mut random(seed);
    let world = World::random(random);
    let kind = KINDS[random.gen_range(0..KINDS.len())];
    let all = world.live_nodes();
    let Some(least_share) = best_share(&world, &all, kind.width()) else {
        return false;
    };
    let mut holders = all.iter().copied().choose_multiple(random, kind.width());
    let case = format!("seed {seed}, {kind:?} on {holders:?}");

    let can_outlive_a_rack = least_share <= kind.spare();
    let in_fullest_rack = |holders: &[usize]| world.fullest(holders, |node| node.rack);
    let topology = world.topology();
    let request = Request::new(&topology, Balance::None);
    let (summary, moves) = run(&kind.fsck(&holders, all.len()), &request);

    if can_outlive_a_rack && summary.before.safe == 1 {
        assert!(in_fullest_rack(&holders) <= kind.spare(), "{case}");
    }
    replay(&world, kind, &mut holders, &moves, &case);
    if can_outlive_a_rack && summary.after.safe == 1 {
        assert!(in_fullest_rack(&holders) <= kind.spare(), "{case}");
    }
    if summary.unmet.is_empty() {
        assert_eq!(summary.after.safe, 1, "{case}");
        assert!(summary.moves >= summary.lower_bound, "{case}");
    }
    let (second, _) = run(&kind.fsck(&holders, all.len()), &request);
    assert_eq!(second.moves, 0, "{case}");

    // Where distinct hosts cost the racks no evenness, the plan must reach both.
    let mut one_a_host = all.clone();
    one_a_host.dedup_by_key(|node| world.nodes[*node].host);
    let is_easy = best_share(&world, &one_a_host, kind.width()) == Some(least_share);
    if !is_easy || !can_outlive_a_rack {
        return false;
    }

    // HDFS puts two replicas in one rack on purpose.
    let usual_share = if let Kind::Replicas(_) = kind { 2 } else { 1 };
    let allowed = least_share.max(usual_share);
    assert!(in_fullest_rack(&holders) <= allowed, "{case}: {holders:?}");
    assert_eq!(summary.after.safe, 1, "{case}: {:?}", summary.unmet);
    assert!(summary.moves <= summary.lower_bound + 2, "{case}");
    summary.moves > 0
}

fn volume(storage_type: &str, capacity_blocks: u64, used_blocks: u64) -> Volume {
    let mut volume = Volume::default();
    volume.storage_type = storage_type.into();
    volume.capacity_bytes = capacity_blocks * BLOCK;
    volume.used_bytes = used_blocks * BLOCK;
    volume.remaining_bytes = (capacity_blocks - used_blocks) * BLOCK;
    volume
}

#[test]
fn max_fill_holds_for_each_storage_type_and_an_empty_node_is_filled() {
    let mut world = World::empty((0..3).map(|host| Node::new(0, host, 60.0)).collect());
    world.nodes[0].storage = "SSD";
    world.blocks.extend(vec![Block::on(&[0]); 100]);
    world.blocks.extend(vec![Block::on(&[1]); 100]);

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
