//! The planner on model clusters: its hard rules, its goals, and how few steps it takes.

use rackscope::plan::{Balance, Request};
use rand::Rng;

use crate::checker::{Block, Health, Node, World};
use crate::random;
use crate::scenario::{BLOCK, held_by, run, steps};

const GOALS: [Balance; 5] = [
    Balance::None,
    Balance::Pc,
    Balance::Space,
    Balance::Reliability,
    Balance::Count,
];

/// Small disks, lost replicas, and nodes that are dead, leaving, unknown, full or in the wrong rack.
fn troubled_world(seed: u64) -> World {
    let random = &mut random(seed);
    let mut world = World::random(random);

    let has_archive = random.gen_bool(0.3);
    for node in &mut world.nodes {
        if has_archive && random.gen_bool(0.3) {
            node.storage = "ARCHIVE";
        }
        node.capacity = 600 * BLOCK;
        node.room = 540 * BLOCK.cast_signed();
    }
    world.scatter(300, 4, random);

    // The first node stays well, so that there is a cluster to plan for.
    for node in &mut world.nodes[1..] {
        match random.gen_range(0..30) {
            0 => node.health = Health::Dead,
            1 => node.health = Health::Leaving,
            2 => node.health = Health::Unknown,
            3..=5 => node.room = random.gen_range(-3..3) * BLOCK.cast_signed(),
            6 => node.namenode_rack = 9,
            _ => {}
        }
    }
    world
}

#[test]
fn troubled_clusters_keep_the_hard_rules_and_a_second_plan_is_empty() {
    for seed in crate::seeds(1600) {
        let mut world = troubled_world(seed);
        let balance = GOALS[seed as usize % GOALS.len()];

        let (_, moves_of_twin) = world.clone().plan(balance, None, seed);
        let (summary, moves) = world.plan(balance, None, seed);

        assert!(moves == moves_of_twin, "seed {seed}: one input, two plans");
        assert!(summary.after.safe >= summary.before.safe, "seed {seed}");
        if summary.unmet.is_empty() {
            assert_eq!(summary.after.at_risk(), 0, "seed {seed}");
            assert!(summary.moves >= summary.lower_bound, "seed {seed}");
        }

        let (second, _) = world.plan(balance, None, seed);
        assert_eq!(second.moves, 0, "seed {seed}, {balance}");
    }
}

/// By the checker's own count. A block with no replica left cannot be repaired.
fn steps_needed(world: &World) -> u64 {
    let open = world.live_nodes();
    (0..world.blocks.len())
        .filter(|&block| !world.lasting(block).is_empty())
        .map(|block| world.shortfall(block, &open) as u64)
        .sum()
}

#[test]
fn repair_alone_takes_exactly_the_fewest_steps() {
    for seed in 0..300 {
        let random = &mut random(seed);
        let mut world = World::random(random);
        world.scatter(200, 5, random);
        // Wider blocks must also be even over the racks, which racks.rs judges.
        world.blocks.retain(|block| block.wanted <= 3);
        let fewest = steps_needed(&world);

        let (summary, _) = world.plan(Balance::None, None, seed);

        assert_eq!(summary.moves, fewest, "seed {seed}");
        assert_eq!(summary.lower_bound, fewest, "seed {seed}");
        assert_eq!(steps_needed(&world), 0, "seed {seed}");
    }
}

/// The VMs of [`two_racks`]. Nodes 3, 4 and 5 share host 2, and nodes from 12 on are in the second rack.
const VMS: usize = 24;

/// Six hosts of one to three VMs in each of two racks, with three replicas of each block at random.
fn two_racks(seed: u64, blocks: usize) -> World {
    let mut nodes = Vec::new();
    for host in 0..12 {
        let vms = host % 3 + 1;
        nodes.extend(vec![Node::new(host / 6, host, 6.0 / vms as f64); vms]);
    }

    let mut world = World::empty(nodes);
    world.scatter_triples(VMS, blocks, seed);
    world
}

/// Checks that every node holds its share of the bytes, to within the default threshold of 5.
fn assert_balanced(world: &World, balance: Balance, case: &str) {
    let weight = |node: usize| match balance {
        Balance::Pc => world.nodes[node].pc,
        Balance::Space => world.nodes[node].capacity as f64,
        _ => 1.0,
    };
    let all_bytes: u64 = (0..VMS).map(|node| world.used(node)).sum();
    let all_weight: f64 = (0..VMS).map(weight).sum();

    for node in 0..VMS {
        let share = all_bytes as f64 / all_weight * weight(node);
        // For space the threshold is in points of the disk's size, and otherwise in percent of the share.
        let slack = match balance {
            Balance::Space => 0.05 * world.nodes[node].capacity as f64,
            _ => 0.05 * share,
        };
        let error = (world.used(node) as f64 - share).abs();
        assert!(error <= slack + 1.0, "{case}, node {node}");
    }
}

#[test]
fn every_node_ends_within_the_threshold_near_the_lower_bound() {
    let goals = [Balance::Pc, Balance::Count, Balance::Space];
    for seed in 0..12 {
        let balance = goals[seed as usize % goals.len()];
        let case = format!("seed {seed}, {balance}");
        let mut world = two_racks(seed, 2000);
        for (number, node) in world.nodes.iter_mut().enumerate() {
            node.capacity = (800 + 400 * (number as u64 % 3)) * BLOCK;
        }

        let (summary, _) = world.plan(balance, None, seed);

        assert_balanced(&world, balance, &case);
        assert!(summary.unmet.is_empty(), "{case}: {:?}", summary.unmet);
        let over_the_bound = summary.moves as f64 / summary.lower_bound as f64;
        let allowed = if balance == Balance::Space { 1.1 } else { 1.05 };
        assert!(over_the_bound <= allowed, "{case}: {over_the_bound}");
    }
}

#[test]
fn each_large_file_is_spread_by_pc_too() {
    const FILE_BLOCKS: usize = 600;

    /// The longest that any node needs for its part of a file, over the time that all would need
    /// if each had its share.
    fn worst_time(world: &World) -> f64 {
        let all_pc: f64 = world.nodes.iter().map(|node| node.pc).sum();
        let fair_time = (3 * FILE_BLOCKS) as f64 / all_pc;

        let mut worst: f64 = 0.0;
        for file in world.blocks.chunks(FILE_BLOCKS) {
            for (number, node) in world.nodes.iter().enumerate() {
                worst = worst.max(held_by(number, file) as f64 / node.pc);
            }
        }
        worst / fair_time
    }

    let mut world = two_racks(1, 5 * FILE_BLOCKS);
    // A block of another replication ends a file, so there are five of 599 blocks.
    for block in world.blocks.iter_mut().step_by(FILE_BLOCKS) {
        *block = Block::on(&[0]);
    }
    assert!(worst_time(&world) > 1.6);

    world.plan(Balance::Pc, None, 1);

    assert!(worst_time(&world) < 1.25, "{}", worst_time(&world));
}

#[test]
fn a_node_with_no_direct_move_is_relieved_through_a_rack_mate() {
    let mut world = World::empty(vec![
        Node::new(0, 0, 6.0),
        Node::new(0, 1, 3.0),
        Node::new(1, 6, 6.0),
        Node::new(1, 7, 3.0),
    ]);
    // Node 0's replicas are alone in their rack, and node 1 has its share already. Only node 3 is short.
    world.blocks.extend(vec![Block::on(&[0, 2]); 60]);
    world.blocks.extend(vec![Block::on(&[0, 3]); 20]);
    world.blocks.extend(vec![Block::on(&[1]); 60]);
    world.blocks.extend(vec![Block::on(&[3]); 20]);

    let (summary, _) = world.plan(Balance::Count, None, 0);

    assert!(summary.unmet.is_empty(), "{:?}", summary.unmet);
    assert!(summary.moves <= 34, "{} moves", summary.moves);
    for node in 0..4 {
        let held = held_by(node, &world.blocks);
        assert!((57..=63).contains(&held), "node {node}: {held}");
    }
}

#[test]
fn unreliable_racks_end_emptier() {
    let mut world = two_racks(2, 2000);
    for node in &mut world.nodes {
        node.capacity = 1000 * BLOCK;
    }
    world.nodes[23].health = Health::Dead;

    world.plan(Balance::Reliability, None, 2);

    let emptiest_reliable = (0..12).map(|node| world.used(node)).min();
    let fullest_unreliable = (12..23).map(|node| world.used(node)).max();
    assert!(emptiest_reliable > fullest_unreliable);
}

#[test]
fn a_budget_goes_to_the_most_endangered_blocks() {
    let mut world = two_racks(3, 500);
    world.blocks[400].holders = vec![3, 4, 5];
    world.blocks[450].holders = vec![0];
    let on_one_host = (0..500)
        .filter(|&block| world.groups(&world.lasting(block), |node| node.host) == 1)
        .count() as u64;

    let budget = (on_one_host + 1) * BLOCK + 5;
    let (summary, moves) = world.plan(Balance::Pc, Some(budget), 3);

    let first = &steps(&moves)[0];
    assert_eq!(first.action, "copy");
    assert_eq!(first.block_id, 450);
    assert_eq!(summary.moves, on_one_host + 1);
    assert_eq!(summary.after.destroyed_by_a_host, 0);
    assert!(summary.unmet.concat().contains("--max-bytes"));
}

#[test]
fn a_failure_shows_what_is_lost_and_copies_the_rest() {
    let on_failed_host = [3, 4, 5];
    let mut world = two_racks(4, 300);
    world.blocks[7].holders = on_failed_host.to_vec();

    let mut blocks_lost = 0;
    let mut replicas_to_copy = 0;
    for block in &world.blocks {
        let holders = block.holders.iter();
        match holders.filter(|node| on_failed_host.contains(node)).count() {
            3 => blocks_lost += 1,
            gone => replicas_to_copy += gone as u64,
        }
    }

    let topology = world.topology();
    let failed = ["h2".to_owned()];
    let mut request = Request::new(&topology, Balance::None);
    request.failed = &failed;
    let (summary, moves) = run(&world.fsck(), &request);

    assert_eq!(summary.failure.unwrap().blocks_lost, blocks_lost);
    assert_eq!(summary.by_reason["missing-replica"].moves, replicas_to_copy);
    for step in steps(&moves) {
        assert!(!on_failed_host.contains(&step.from), "{step:?}");
        assert!(!on_failed_host.contains(&step.to), "{step:?}");
    }
}

/// One RS-3-2 group of 4,000,000 bytes, with its fragments on these nodes.
fn erasure_coded_fsck(holders: &[usize]) -> String {
    let fragments: Vec<String> = (-32..)
        .zip(holders)
        .map(|(id, node)| format!("blk_{id}:DatanodeInfoWithStorage[10.0.0.{node}:9866,DS-1,DISK]"))
        .collect();
    format!(
        "/f 4000000 bytes, erasure-coded: policy=RS-3-2-1024k, 1 block(s):  OK\n\
         0. BP-1:blk_-32_1 len=4000000 Live_repl={}  [{}]\n \
         Number of data-nodes: 7\n\
         The filesystem under path '/' is HEALTHY",
        fragments.len(),
        fragments.join(", ")
    )
}

#[test]
fn fragments_are_spread_and_never_copied() {
    let hosts = [0, 0, 0, 1, 2, 3, 4];
    let nodes = hosts.iter().map(|&host| Node::new(0, host, 1.0)).collect();
    let topology = World::empty(nodes).topology();
    let request = Request::new(&topology, Balance::None);

    let (summary, moves) = run(&erasure_coded_fsck(&[0, 1, 2, 3, 4]), &request);
    assert_eq!(summary.before.erasure_coded_destroyed_by_a_host, 1);
    assert_eq!(summary.after.destroyed_by_a_host, 0);
    assert_eq!(summary.moves, 2);

    // Each fragment has an id and a size of its own.
    let on_shared_host = [
        "move,blk_-32,1902848,10.0.0.0:",
        "move,blk_-31,1048576,10.0.0.1:",
        "move,blk_-30,1048576,10.0.0.2:",
    ];
    for row in moves.lines().skip(1) {
        let is_one = on_shared_host.iter().any(|start| row.starts_with(start));
        assert!(is_one, "{row}");
    }

    let (one_fragment_lost, _) = run(&erasure_coded_fsck(&[0, 3, 4, 5]), &request);
    assert_eq!(one_fragment_lost.moves, 0);
}
