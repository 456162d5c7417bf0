use rackscope::plan::{Balance, Request};
use rackscope::topology::Topology;
use rand::Rng;

use crate::checker::{Block, Health, World};
use crate::scenario::{BLOCK, run};
use crate::{random, source};

const GOALS: [Balance; 5] = [
    Balance::None,
    Balance::Pc,
    Balance::Space,
    Balance::Reliability,
    Balance::Count,
];

#[test]
fn troubled_clusters_keep_the_hard_rules_and_a_second_plan_is_empty() {
    for seed in 0..1600 {
        let random = &mut random(seed);
        let mut world = World::random(random);
        let has_archive = random.gen_bool(0.3);
        world.nodes.iter_mut().for_each(|node| {
            node.storage = if has_archive && random.gen_bool(0.3) {
                "ARCHIVE"
            } else {
                "DISK"
            }
        });
        world
            .nodes
            .iter_mut()
            .for_each(|node| (node.capacity, node.room) = (600 * BLOCK, 540 * BLOCK as i64));
        world.scatter(300, 4, random);
        for node in &mut world.nodes[1..] {
            match random.gen_range(0..30) {
                0 => node.health = Health::Dead,
                1 => node.health = Health::Leaving,
                2 => node.health = Health::Unknown,
                3..=5 => node.room = random.gen_range(-3..3) * BLOCK as i64,
                6 => node.namenode_rack = 9,
                _ => {}
            }
        }
        let balance = GOALS[seed as usize % GOALS.len()];
        let twin = world.clone().plan(balance, None, seed).1;
        let (summary, moves) = world.plan(balance, None, seed);
        assert!(moves == twin, "seed {seed}: the same input gave two plans");
        assert!(summary.after.safe >= summary.before.safe, "seed {seed}");
        assert!(
            summary.after.at_risk() == 0 || !summary.unmet.is_empty(),
            "seed {seed}: a goal is missed without a word"
        );
        assert!(
            !summary.unmet.is_empty() || summary.moves >= summary.lower_bound,
            "seed {seed}: the bound is no bound"
        );
        assert_eq!(
            world.plan(balance, None, seed).0.moves,
            0,
            "seed {seed}, {balance}"
        );
    }
}

#[test]
fn repair_alone_takes_exactly_the_fewest_steps() {
    for seed in 0..300 {
        let random = &mut random(seed);
        let mut world = World::random(random);
        world.scatter(200, 5, random);
        // Wider blocks must also be even over the racks, which racks.rs judges.
        world.blocks.retain(|block| block.wanted <= 3);
        let all = world.live_nodes();
        let needed = |world: &World| {
            (0..world.blocks.len())
                .filter(|&block| !world.lasting(block).is_empty())
                .map(|block| world.shortfall(block, &all) as u64)
                .sum()
        };
        let fewest: u64 = needed(&world);
        let (summary, _) = world.plan(Balance::None, None, seed);
        assert_eq!(
            (summary.moves, summary.lower_bound, needed(&world)),
            (fewest, fewest, 0),
            "seed {seed}"
        );
    }
}

/// Six hosts of one to three VMs in each of two racks, with three replicas of each block at random.
fn even_world(seed: u64, blocks: usize) -> World {
    let (random, mut world) = (&mut random(seed), World::random(&mut random(0)));
    let model = world.nodes[0].clone();
    let vms = |host: usize| {
        vec![
            crate::checker::Node {
                host,
                rack: host / 6,
                namenode_rack: host / 6,
                pc: 6.0 / (host % 3 + 1) as f64,
                ..model.clone()
            };
            host % 3 + 1
        ]
    };
    world.nodes = (0..12).flat_map(vms).collect();
    let block = |_| Block {
        bytes: BLOCK,
        wanted: 3,
        holders: rand::seq::index::sample(random, 24, 3).into_vec(),
    };
    world.blocks = (0..blocks).map(block).collect();
    world
}

#[test]
fn every_node_ends_within_the_threshold_near_the_lower_bound() {
    for (seed, balance) in (0..12).zip(
        [Balance::Pc, Balance::Count, Balance::Space]
            .into_iter()
            .cycle(),
    ) {
        let mut world = even_world(seed, 2000);
        world
            .nodes
            .iter_mut()
            .enumerate()
            .for_each(|(at, node)| node.capacity = (800 + 400 * (at as u64 % 3)) * BLOCK);
        let (summary, _) = world.plan(balance, None, seed);
        let weight = |node: usize| match balance {
            Balance::Pc => world.nodes[node].pc,
            Balance::Space => world.nodes[node].capacity as f64,
            _ => 1.0,
        };
        let level = 6000.0 * BLOCK as f64 / (0..24).map(weight).sum::<f64>();
        for node in 0..24 {
            let slack = 0.05
                * if balance == Balance::Space {
                    weight(node)
                } else {
                    level * weight(node)
                };
            assert!(
                (world.used(node) as f64 - level * weight(node)).abs() <= slack + 1.0,
                "seed {seed}, {balance}, node {node}"
            );
        }
        assert!(
            summary.unmet.is_empty()
                && summary.moves as f64
                    <= if balance == Balance::Space { 1.1 } else { 1.05 }
                        * summary.lower_bound as f64,
            "seed {seed}: {} of {}",
            summary.moves,
            summary.lower_bound
        );
    }
}

#[test]
fn each_large_file_is_spread_by_pc_too() {
    let mut world = even_world(1, 3000);
    // A block of another replication ends a file, so there are five of 599 blocks.
    world
        .blocks
        .iter_mut()
        .step_by(600)
        .for_each(|block| (block.wanted, block.holders) = (1, vec![0]));
    let worst_time = |world: &World| {
        let time = |file: &[Block], node: usize| {
            file.iter()
                .filter(|block| block.holders.contains(&node))
                .count() as f64
                / world.nodes[node].pc
        };
        world
            .blocks
            .chunks(600)
            .flat_map(|file| (0..24).map(|node| time(file, node)))
            .fold(0.0, f64::max)
            / (1800.0 / 72.0)
    };
    assert!(worst_time(&world) > 1.6);
    world.plan(Balance::Pc, None, 1);
    assert!(worst_time(&world) < 1.25, "{}", worst_time(&world));
}

#[test]
fn a_node_with_no_direct_move_is_relieved_through_a_rack_mate() {
    let mut world = even_world(0, 0);
    world.nodes = [0, 1, 12, 13]
        .map(|node| world.nodes[node].clone())
        .to_vec();
    // Node 0's replicas are alone in their rack, and its mate is at its share already. Only node 3 is short.
    let kinds = [
        (60, vec![0, 2]),
        (20, vec![0, 3]),
        (60, vec![1]),
        (20, vec![3]),
    ];
    world.blocks = kinds
        .into_iter()
        .flat_map(|(count, holders)| {
            vec![
                Block {
                    bytes: BLOCK,
                    wanted: holders.len(),
                    holders
                };
                count
            ]
        })
        .collect();
    let (summary, _) = world.plan(Balance::Count, None, 0);
    assert!(
        summary.unmet.is_empty() && summary.moves <= 34,
        "{} moves, {:?}",
        summary.moves,
        summary.unmet
    );
}

#[test]
fn unreliable_racks_end_emptier() {
    let mut world = even_world(2, 2000);
    world
        .nodes
        .iter_mut()
        .for_each(|node| node.capacity = 1000 * BLOCK);
    world.nodes[23].health = Health::Dead;
    world.plan(Balance::Reliability, None, 2);
    assert!(
        (0..12).map(|node| world.used(node)).min() > (12..23).map(|node| world.used(node)).max()
    );
}

#[test]
fn a_budget_goes_to_the_most_endangered_blocks() {
    let mut world = even_world(3, 500);
    (world.blocks[400].holders, world.blocks[450].holders) = (vec![3, 4, 5], vec![0]);
    let on_one_host = (0..500)
        .filter(|&block| world.groups(&world.lasting(block), |node| node.host) == 1)
        .count() as u64;
    let (summary, moves) = world.plan(Balance::Pc, Some((on_one_host + 1) * BLOCK + 5), 3);
    assert!(moves.lines().nth(1).unwrap().starts_with("copy,blk_450,"));
    assert_eq!(
        (summary.moves, summary.after.destroyed_by_a_host),
        (on_one_host + 1, 0)
    );
    assert!(
        summary
            .unmet
            .iter()
            .any(|reason| reason.contains("--max-bytes"))
    );
}

fn topology(hosts: &[&str]) -> Topology {
    let host = |(at, nodes): (usize, &&str)| {
        format!(
            "{{name: h{at}, nodes: [{}]}}",
            nodes
                .chars()
                .map(|node| format!("10.0.0.{node}"))
                .collect::<Vec<_>>()
                .join(", ")
        )
    };
    Topology::read(source(&format!(
        "racks: [{{name: r, hosts: [{}]}}]",
        hosts
            .iter()
            .enumerate()
            .map(host)
            .collect::<Vec<_>>()
            .join(", ")
    )))
    .unwrap()
}

#[test]
fn a_failure_shows_what_is_lost_and_copies_the_rest() {
    let mut world = even_world(4, 300);
    world.blocks[7].holders = vec![3, 4, 5];
    let (topology, failed) = (world.topology(), ["h2".to_owned()]);
    let mut request = Request::new(&topology, Balance::None);
    request.failed = &failed;
    let (summary, moves) = run(&world.fsck(), &request);
    let on_host = |block: &Block| {
        block
            .holders
            .iter()
            .filter(|node| (3..6).contains(*node))
            .count() as u64
    };
    let lost = world
        .blocks
        .iter()
        .filter(|block| on_host(block) == 3)
        .count() as u64;
    assert_eq!(summary.failure.unwrap().blocks_lost, lost);
    assert_eq!(
        summary.by_reason["missing-replica"].moves,
        world.blocks.iter().map(on_host).sum::<u64>() - 3 * lost
    );
    assert!(
        !["10.0.0.3:", "10.0.0.4:", "10.0.0.5:"]
            .iter()
            .any(|node| moves.contains(node))
    );
}

#[test]
fn fragments_are_spread_and_never_copied() {
    let fragment = |(index, node): (i64, char)| {
        format!(
            "blk_{}:DatanodeInfoWithStorage[10.0.0.{node}:9866,DS-1,DISK]",
            -32 + index
        )
    };
    let fsck = |nodes: &str| {
        let list: Vec<String> = (0..).zip(nodes.chars()).map(fragment).collect();
        format!(
            "/f 4000000 bytes, erasure-coded: policy=RS-3-2-1024k, 1 block(s):  OK\n0. BP-1:blk_-32_1 len=4000000 Live_repl={}  [{}]\n \
             Number of data-nodes: 7\nThe filesystem under path '/' is HEALTHY",
            list.len(),
            list.join(", ")
        )
    };
    let topology = topology(&["123", "4", "5", "6", "7"]);
    let (summary, moves) = run(&fsck("12345"), &Request::new(&topology, Balance::None));
    assert_eq!(
        [
            summary.before.erasure_coded_destroyed_by_a_host,
            summary.after.destroyed_by_a_host,
            summary.moves
        ],
        [1, 0, 2]
    );
    let rows = [
        "move,blk_-32,1902848,10.0.0.1:",
        "move,blk_-31,1048576,10.0.0.2:",
        "move,blk_-30,1048576,10.0.0.3:",
    ];
    assert!(
        moves
            .lines()
            .skip(1)
            .all(|row| rows.iter().any(|start| row.starts_with(start))),
        "{moves}"
    );
    assert_eq!(
        run(&fsck("1456"), &Request::new(&topology, Balance::None))
            .0
            .moves,
        0
    );
}
