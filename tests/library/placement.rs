//! The strategies that place new blocks, on model clusters.

use std::fmt::Write;
use std::time::Duration;

use rackscope::placement::{Cluster, Placer, Replicas, Strategy};
use rackscope::simulate::{Outcome, Preset, Workload, simulate};
use rackscope::tables::NetLoad;
use rand::Rng;

use crate::checker::{Block, Health, World};
use crate::random;
use crate::scenario::BLOCK;

const FILE_BLOCKS: usize = 40;
/// The most copies that one source may send at a time in a recovery.
const COPIES_AT_A_TIME: usize = 2;

#[test]
fn every_strategy_does_the_best_that_an_awkward_cluster_allows() {
    for seed in 0..150 {
        for &strategy in Strategy::ALL {
            write_and_lose_a_host(strategy, seed);
        }
    }
}

fn write_and_lose_a_host(strategy: Strategy, seed: u64) {
    let case = format!("seed {seed}, {strategy}");
    let has_full_disks = seed.is_multiple_of(3);
    let random = &mut random(seed);

    let mut world = World::random(random);
    if strategy == Strategy::Idbas {
        // It tries every triple of nodes.
        world.nodes.truncate(12);
    }
    let mut cluster = Cluster::surveyed(&world.topology(), &world.capacities(), &[]);
    for (number, node) in world.nodes.iter_mut().enumerate() {
        if has_full_disks && random.gen_bool(0.4) {
            node.room = random.gen_range(0..6) * BLOCK.cast_signed();
        }
        cluster.set_free_bytes(number, node.room.cast_unsigned());
    }
    let wanted = if seed.is_multiple_of(2) {
        3
    } else {
        random.gen_range(1..=10)
    };

    let mut placer = Placer::new(&cluster, strategy, seed);
    let mut file = placer.write_file(FILE_BLOCKS, BLOCK, wanted);
    write_checked(&mut world, &file, wanted, &case);
    assert_best_spread(&world, strategy, &case);

    lose_first_host(&mut world, &mut placer, &mut file, &case);
    // A recovery only adds replicas, so it cannot mend what full disks or a wide block left crowded.
    if !has_full_disks && wanted <= 3 {
        let mut survivors = world.clone();
        survivors.blocks = (0..FILE_BLOCKS)
            .filter(|&block| !world.lasting(block).is_empty())
            .map(|block| world.blocks[block].clone())
            .collect();
        assert_best_spread(&survivors, strategy, &case);
    }
}

fn write_checked(world: &mut World, file: &[Replicas], wanted: usize, case: &str) {
    for (block, replicas) in file.iter().enumerate() {
        world.blocks.push(Block {
            bytes: BLOCK,
            wanted,
            holders: Vec::new(),
        });
        for &node in replicas {
            assert_eq!(world.add(block, None, node), Ok(()), "{case}");
        }
    }
}

fn lose_first_host(world: &mut World, placer: &mut Placer<'_>, file: &mut [Replicas], case: &str) {
    let failed: Vec<usize> = (0..world.nodes.len())
        .filter(|&node| world.nodes[node].host == 0)
        .collect();
    for &node in &failed {
        world.nodes[node].health = Health::Dead;
    }

    let copies = placer.recover(file, BLOCK, &failed, COPIES_AT_A_TIME);

    for copy in &copies {
        let checked = world.add(copy.block, Some(copy.source), copy.target);
        assert_eq!(checked, Ok(()), "{case}");

        let at_once = copies
            .iter()
            .filter(|other| other.source == copy.source && other.wave == copy.wave);
        assert!(at_once.count() <= COPIES_AT_A_TIME, "{case}");
    }
}

/// Checks that no block could be on more hosts or racks, as far as the strategy can see hosts.
fn assert_best_spread(world: &World, strategy: Strategy, case: &str) {
    // Nodes that still have room at the end had it all along.
    let mut open = world.live_nodes();
    open.retain(|&node| world.nodes[node].room >= BLOCK.cast_signed());

    let mut seen = world.clone();
    if !strategy.knows_hosts() {
        for (number, node) in seen.nodes.iter_mut().enumerate() {
            node.host = number;
        }
    }

    for (number, block) in seen.blocks.iter().enumerate() {
        assert_eq!(seen.shortfall(number, &open), 0, "{case}: {block:?}");
    }
}

#[test]
fn the_presets_give_the_checked_figures() {
    let presets = [
        Preset::Ldbas,
        Preset::Prpp,
        Preset::Ibps,
        Preset::RackReliability,
    ];
    let figures: Vec<_> = presets
        .iter()
        .flat_map(|preset| preset.run(1, &Duration::default))
        .collect();
    let figure = |measure: &str, strategy: &str| {
        let found = figures
            .iter()
            .find(|figure| figure.measure.contains(measure) && figure.strategy == strategy);
        found.unwrap().simulated
    };

    for (measure, strategy, range) in [
        ("64 blocks", "hdfs", 5.0..7.0),
        ("1024 blocks", "hdfs", 67.0..75.0),
        ("256 blocks", "ldbas", 0.5..0.8),
        ("256 blocks", "idbas", 0.45..0.5),
        ("256 blocks", "rackscope", 0.45..0.5),
        ("safe blocks", "hdfs", 78.5..82.0),
        ("30 racks", "hdfs", 5.8..6.8),
        ("30 racks", "prpp", 0.0..1e-9),
        ("15 and 5", "prpp", 0.0..1e-9),
        ("disk use", "ibps", 1.5..2.82),
    ] {
        let simulated = figure(measure, strategy);
        assert!(
            range.contains(&simulated),
            "{measure}, {strategy}: {simulated}"
        );
    }

    // R1 is the most reliable rack, and R3 the least.
    for balancer in ["rack-reliability", "rackscope"] {
        let middle = figure("R2", balancer);
        assert!(figure("R1", balancer) > middle, "{balancer}");
        assert!(figure("R3", balancer) < middle, "{balancer}");
    }
}

pub(crate) fn simulated(cluster: &Cluster, strategy: Strategy, workload: &Workload) -> Outcome {
    simulate(cluster, strategy, workload, &Duration::default)
}

fn thirty_two_vms() -> Cluster {
    Cluster::described("2*3,2,1,1,1/2*2,2,2,1,1", 60.0).unwrap()
}

#[test]
fn ours_follows_pc_with_small_files() {
    let one_block_files = Workload::new(10_000, 1, 0);

    let outcome = simulated(&thirty_two_vms(), Strategy::Rackscope, &one_block_files);

    assert!(outcome.worst_pc_share_error_percent < 2.0, "{outcome:?}");
    assert!(outcome.safe_percent >= 100.0, "{outcome:?}");
}

#[test]
fn ours_gives_a_node_with_a_loaded_link_a_quarter_of_its_share() {
    let cluster = thirty_two_vms();
    let loads: Vec<NetLoad> = (1..=32)
        .map(|vm| NetLoad {
            node: format!("vm{vm}"),
            packets_per_s: if vm == 6 { 90_000.0 } else { 50.0 },
            ..NetLoad::default()
        })
        .collect();
    let loaded = Cluster::surveyed(cluster.topology(), &cluster.capacities(), &loads);

    let file = Placer::new(&loaded, Strategy::Rackscope, 0).write_file(1000, BLOCK, 3);

    // vm6 and vm7 each have a host to themselves. Their numbers count from zero.
    let held_by = |node: usize| file.iter().filter(|on| on.contains(&node)).count();
    let share = held_by(5) as f64 / held_by(6) as f64;
    assert!((0.2..0.3).contains(&share), "{share}");
}

#[test]
fn host_aware_prpp_stays_even() {
    let cluster = Cluster::described("6*3,2,1,2", 60.0).unwrap();

    let outcome = simulated(&cluster, Strategy::PrppHosts, &Workload::new(1, 960, 0));

    assert!(outcome.safe_percent >= 100.0, "{outcome:?}");
    assert!(outcome.count_deviation < 1e-9, "{outcome:?}");
}

/// A random cluster's line of the vectors, and a line for each file that is written to it.
fn vectors_of_cluster(seed: u64) -> String {
    let random = &mut random(seed);
    let mut world = World::random(random);
    let mut text = "cluster".to_owned();
    for node in &mut world.nodes {
        node.pc *= f64::from(random.gen_range(1..=3));
        write!(text, " {}:{}:{}", node.rack, node.host, node.pc).unwrap();
    }
    text.push('\n');

    let cluster = Cluster::surveyed(&world.topology(), &world.capacities(), &[]);
    let mut placer = Placer::new(&cluster, Strategy::Rackscope, 0);
    for (blocks, bytes, replication) in [
        (12, BLOCK, 3),
        (1, BLOCK, 3),
        (1, BLOCK, 3),
        (5, 777, 2),
        (3, BLOCK, 6),
        (8, BLOCK, 3),
    ] {
        write!(text, "file {bytes}").unwrap();
        for replicas in placer.write_file(blocks, bytes, replication) {
            let nodes: Vec<String> = replicas.iter().map(usize::to_string).collect();
            write!(text, " {}", nodes.join(",")).unwrap();
        }
        text.push('\n');
    }
    text
}

/// `RankingTest.java` reads the same file. With `RACKSCOPE_BLESS` set, this rewrites it.
#[test]
fn the_shared_vectors_are_what_the_engine_gives() {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/hadoop/src/test/resources/placement-vectors.txt"
    );
    let mut text =
        "# cluster RACK:HOST:WEIGHT..., then file BLOCK_BYTES and each block's nodes.\n".to_owned();
    for seed in 0..14 {
        text += &vectors_of_cluster(seed);
    }

    if std::env::var_os("RACKSCOPE_BLESS").is_some() {
        std::fs::write(path, &text).unwrap();
    }

    assert!(
        std::fs::read_to_string(path).unwrap() == text,
        "the engine has changed; Ranking.java must follow it"
    );
}
