//! What a plan costs and buys, and the moves that it must not make.

use std::collections::BTreeMap;
use std::fmt::Write;

use rackscope::hadoop::read_datanodes;
use rackscope::placement::{Cluster, Strategy};
use rackscope::plan::{Advice, Balance, DiskSharing, Request, Summary};
use rackscope::simulate::Workload;
use rackscope::spread::Spread;
use rackscope::tables::{Capacity, SharedDisk};
use rand::Rng;

use crate::checker::{Block, Node, World};
use crate::placement::simulated;
use crate::printed::FSCK_FOOTER;
use crate::scenario::{BLOCK, held_by, node_number, run, steps};
use crate::{random, source};

/// Empty hosts of so many VMs, in two racks by turns. `pc` is a VM's speed on a host of that size.
pub(crate) fn world(hosts: &[usize], pc: impl Fn(usize) -> f64) -> World {
    let mut nodes = Vec::new();
    for (host, &vms) in hosts.iter().enumerate() {
        nodes.extend(vec![Node::new(host % 2, host, pc(vms)); vms]);
    }
    World::empty(nodes)
}

/// Safe blocks, each on three of these VMs that follow each other.
pub(crate) fn deal(world: &mut World, vms: &[usize], blocks: usize) {
    for first in 0..blocks {
        world.blocks.push(Block {
            bytes: BLOCK,
            wanted: 3,
            holders: (first..first + 3).map(|at| vms[at % vms.len()]).collect(),
        });
    }
}

/// What a plan may be given beside the cluster.
#[derive(Default)]
pub(crate) struct Extras {
    pub spreads: Vec<Spread>,
    pub shared_disks: Vec<SharedDisk>,
    pub excluded: Vec<String>,
    pub max_bytes: Option<u64>,
    pub fsck: Option<String>,
}

/// Plans without carrying the plan out. A node moves one block a second.
pub(crate) fn priced(world: &World, balance: Balance, extras: &Extras) -> (Summary, String) {
    let topology = world.topology();
    let capacities = world.capacities();
    let datanodes = read_datanodes(source(&world.report())).unwrap();
    let mut request = Request::new(&topology, balance);
    request.capacities = &capacities;
    request.datanodes = &datanodes;
    request.spreads = &extras.spreads;
    request.shared_disks = &extras.shared_disks;
    request.excluded = &extras.excluded;
    request.max_bytes = extras.max_bytes;
    request.bandwidth_bytes_per_s = BLOCK;
    request.predicts_jobs = true;
    run(&extras.fsck.clone().unwrap_or(world.fsck()), &request)
}

/// As if a contention test had found each VM on the disk that `disk` gives it.
fn tested(world: &World, disk: impl Fn(usize, &Node) -> usize) -> Extras {
    let row = |(vm, node): (usize, &Node)| SharedDisk {
        node: format!("10.0.0.{vm}"),
        disk: format!("disk{}", disk(vm, node)),
    };
    Extras {
        shared_disks: world.nodes.iter().enumerate().map(row).collect(),
        ..Extras::default()
    }
}

#[test]
fn host_mates_are_balanced_against_each_other_only_if_they_have_their_own_disks() {
    let mut world = world(&[2; 6], |_| 30.0);
    deal(&mut world, &[0, 2, 4, 6, 8, 10], 360);

    let (shared, _) = priced(&world, Balance::Pc, &tested(&world, |_, vm| vm.host));
    assert_eq!(shared.moves, 0);
    assert_eq!(shared.lower_bound, 0);
    assert!(shared.unmet.is_empty(), "{:?}", shared.unmet);

    // Twice the disks can at best halve the time.
    let (apart, _) = priced(&world, Balance::Pc, &tested(&world, |vm, _| vm));
    let gain = apart.price.balance.job_gain_percent.unwrap();
    assert!((45.0..=51.0).contains(&gain), "{gain}");
    assert_eq!(apart.price.disk_sharing, DiskSharing::Tested);

    let (untested, _) = priced(&world, Balance::Pc, &Extras::default());
    assert_eq!(untested.price.advice, Advice::RepairsAlone);
    assert_eq!(priced(&world, Balance::Lean, &Extras::default()).0.moves, 0);
}

#[test]
fn sharing_is_inferred_only_where_crowded_vms_are_slower() {
    let sharing = |pc: fn(usize) -> f64| {
        let mut world = world(&[3, 1, 2, 1], pc);
        world.scatter_triples(7, 50, 1);
        let (summary, _) = priced(&world, Balance::Pc, &Extras::default());
        summary.price.disk_sharing
    };
    assert_eq!(
        sharing(|vms| 60.0 / vms as f64),
        DiskSharing::InferredShared
    );
    assert_eq!(sharing(|_| 60.0), DiskSharing::InferredSeparate);
}

#[test]
fn each_tested_disk_ends_near_its_share_and_a_second_plan_is_empty() {
    for seed in 0..20 {
        let mut world = world(&[3, 1, 2, 1, 2, 3, 1, 2], |vms| 60.0 / vms as f64);
        world.scatter_triples(15, 800, seed);
        let extras = tested(&world, |_, vm| vm.host);
        let (summary, moves) = priced(&world, Balance::Pc, &extras);
        world.carry_out(&moves, seed);

        for host in 0..8 {
            let own = (0..15).filter(|&vm| world.nodes[vm].host == host);
            let blocks = own.map(|vm| world.used(vm)).sum::<u64>() / BLOCK;
            assert!((285..=315).contains(&blocks), "seed {seed}: {blocks}");
        }
        let over_the_bound = summary.bytes as f64 / summary.lower_bound_bytes as f64;
        assert!(
            (1.0..1.05).contains(&over_the_bound),
            "seed {seed}: {over_the_bound}"
        );
        assert_eq!(
            priced(&world, Balance::Pc, &extras).0.moves,
            0,
            "seed {seed}"
        );
    }
}

#[test]
fn the_lean_plan_is_the_offered_start_of_the_whole_one() {
    let mut world = world(&[1; 16], |_| 60.0);
    world.scatter_triples(12, 2000, 1);
    let (whole, all_moves) = priced(&world, Balance::Pc, &Extras::default());
    let (lean, lean_moves) = priced(&world, Balance::Lean, &Extras::default());

    assert_eq!(whole.price.advice, Advice::Lean);
    assert_eq!(whole.price.lean.unwrap().bytes, lean.price.balance.bytes);
    assert!(all_moves.starts_with(&lean_moves.replace("balance-lean", "balance-pc")));
    assert!(2 * lean.price.balance.bytes <= whole.price.balance.bytes);
    let gain = |plan: &Summary| plan.price.total.job_gain_percent.unwrap();
    assert!(gain(&lean) >= 0.9 * gain(&whole));
    assert!(lean.unmet.is_empty());

    world.carry_out(&lean_moves, 1);
    for node in &lean.nodes {
        assert_eq!(node.bytes_after, world.used(node_number(&node.address)));
    }
}

#[test]
fn a_gain_that_the_budget_kept_small_is_marked() {
    let mut world = world(&[1; 16], |_| 60.0);
    deal(&mut world, &(0..12).collect::<Vec<_>>(), 2000);
    let budget = Extras {
        max_bytes: Some(4 * BLOCK),
        ..Extras::default()
    };

    let cut = priced(&world, Balance::Pc, &budget).0.price;
    assert_eq!(cut.advice, Advice::RepairsAlone);
    assert!(cut.is_cut_by_budget);

    let whole = priced(&world, Balance::Pc, &Extras::default()).0.price;
    assert_ne!(whole.advice, Advice::RepairsAlone);
    assert!(!whole.is_cut_by_budget);
}

#[test]
fn a_repair_that_needs_room_keeps_the_balancing_that_makes_it() {
    for balance in [Balance::Pc, Balance::Lean] {
        // The first block can be made safe only on the last VM, which is full.
        let mut world = world(&[2, 1, 1], |vms| 60.0 / vms as f64);
        deal(&mut world, &[0, 1, 2], 1);
        world.blocks.extend(vec![Block::on(&[3]); 60]);
        world.nodes[3].room = 0;

        let (summary, moves) = priced(&world, balance, &Extras::default());
        assert!(summary.price.repairs_need_balance);
        assert_ne!(summary.price.advice, Advice::RepairsAlone);

        world.carry_out(&moves, 1);
        assert!(world.blocks[0].holders.contains(&3), "{moves}");
    }
}

#[test]
fn each_part_costs_its_own_rows_and_the_time_of_their_busiest_node() {
    let mut world = world(&[3, 1, 2, 1, 2, 3], |vms| 60.0 / vms as f64);
    world.scatter_triples(12, 600, 2);
    let (summary, moves) = priced(&world, Balance::Pc, &Extras::default());

    for (cost, is_balance) in [(summary.price.safety, false), (summary.price.balance, true)] {
        let mut own = steps(&moves);
        own.retain(|step| step.reason.starts_with("balance") == is_balance);
        let mut transfers = BTreeMap::<usize, u32>::new();
        for step in &own {
            *transfers.entry(step.from).or_default() += 1;
            *transfers.entry(step.to).or_default() += 1;
        }
        let busiest = f64::from(*transfers.values().max().unwrap());

        assert_eq!(cost.bytes, own.len() as u64 * BLOCK);
        assert!((cost.seconds - busiest).abs() < 1e-9, "{}", cost.seconds);
    }
}

#[test]
fn no_plan_that_meets_its_goals_moves_fewer_bytes_than_the_bound() {
    let goals = [Balance::None, Balance::Pc, Balance::Space, Balance::Count];
    let mut checked = 0;
    for seed in 0..200 {
        let random = &mut random(seed);
        let mut world = World::random(random);
        world.scatter(300, 3, random);
        let (summary, _) = world.plan(goals[seed as usize % goals.len()], None, seed);
        if summary.unmet.is_empty() && summary.lower_bound_bytes > 0 {
            assert!(summary.bytes >= summary.lower_bound_bytes, "seed {seed}");
            checked += 1;
        }
    }
    assert!(checked >= 30, "{checked}");
}

#[test]
fn with_blocks_of_any_size_a_plan_stays_near_the_bound_in_bytes() {
    let mut world = world(&[3, 1, 1, 3, 2, 1, 3, 2], |vms| 60.0 / vms as f64);
    world.scatter_triples(16, 4000, 3);
    let random = &mut random(3);
    for block in &mut world.blocks {
        block.bytes = BLOCK.min(random.gen_range(7.0..16.0_f64).exp() as u64);
    }
    let (summary, _) = world.plan(Balance::Pc, None, 3);
    let ratio = summary.bytes as f64 / summary.lower_bound_bytes as f64;
    assert!((1.0..=1.05).contains(&ratio), "{ratio}");
}

/// The world's fsck with a file for each block.
fn one_block_files(world: &World, path: impl Fn(usize) -> String) -> String {
    let mut fsck = String::new();
    for block in 0..world.blocks.len() {
        let details = "1 bytes, replicated: replication=3, 1 block(s):  OK";
        writeln!(fsck, "{} {details}", path(block)).unwrap();
        writeln!(fsck, "0. {}", world.fsck_of_block(block)).unwrap();
    }
    fsck + FSCK_FOOTER
}

#[test]
fn an_excluded_tree_is_repaired_but_not_balanced() {
    let trees = ["/hbase/data", "/.snapshot/monday/hbase", "/hbase2", "/logs"];
    let mut world = world(&[3, 1, 2, 1, 2, 3], |vms| 60.0 / vms as f64);
    world.scatter_triples(12, 1600, 4);
    let extras = Extras {
        excluded: vec!["/hbase/".to_owned(), "/hbsae".to_owned()],
        fsck: Some(one_block_files(&world, |block| {
            format!("{}/{block}", trees[block / 400])
        })),
        ..Extras::default()
    };

    let (summary, moves) = priced(&world, Balance::Pc, &extras);
    let steps = steps(&moves);

    let has = |tree: &str, reason: &str| {
        steps
            .iter()
            .any(|step| step.reason == reason && step.path.starts_with(tree))
    };
    assert_eq!(trees.map(|tree| has(tree, "shared-host")), [true; 4]);
    assert_eq!(
        trees.map(|tree| has(tree, "balance-pc")),
        [false, false, true, true]
    );
    assert_eq!(summary.after.at_risk(), 0);
    assert!(summary.unmet.is_empty());
    let notes = summary.notes.join("\n");
    assert!(notes.contains("/hbsae spares nothing"));
    assert!(!notes.contains("/hbase/"));

    // No node takes as much as a third of the excluded tree's repairs.
    let mut taken = BTreeMap::<usize, u32>::new();
    for step in steps.iter().filter(|step| step.path.contains("/hbase/")) {
        *taken.entry(step.to).or_default() += 1;
    }
    let all: u32 = taken.values().sum();
    assert!(taken.values().all(|&own| 3 * own < all), "{taken:?}");

    // The other files are spread as if they were alone.
    world.carry_out(&moves, 4);
    let held = held_by(3, &world.blocks[800..]);
    assert!((380..=420).contains(&held), "{held}");
}

#[test]
fn every_directory_of_small_files_gets_its_part_of_a_new_node() {
    let mut world = world(&[1; 12], |_| 60.0);
    world.scatter_triples(10, 4000, 5);
    let extras = Extras {
        fsck: Some(one_block_files(&world, |block| {
            format!("/table{}/{block}", block / 1000)
        })),
        ..Extras::default()
    };
    let (_, moves) = priced(&world, Balance::Pc, &extras);
    world.carry_out(&moves, 5);

    for table in world.blocks.chunks(1000) {
        let held = held_by(11, table);
        assert!((190..=290).contains(&held), "{held} of a fair 250");
    }
}

#[test]
fn a_simulated_scan_goes_by_the_disks_that_were_tested() {
    // With so few tasks most VMs are idle, and only on a shared disk do the others gain by that.
    let mut cluster = Cluster::described("4,1/4,1", 100.0).unwrap();
    let workload = Workload::new(1, 8, 1);
    let scan_s = |cluster: &Cluster| simulated(cluster, Strategy::Hdfs, &workload).scan_s;
    let inferred_s = scan_s(&cluster);

    let own_disk = |node: Capacity| SharedDisk {
        disk: node.node.clone(),
        node: node.node,
    };
    let rows: Vec<SharedDisk> = cluster.capacities().into_iter().map(own_disk).collect();
    cluster.set_shared_disks(&rows);
    assert!(scan_s(&cluster) > inferred_s, "{inferred_s}");
}

#[test]
fn a_simulated_scan_lets_host_mates_take_over_each_others_share() {
    // Eight disks of a block a second. With a fixed share for each VM, HDFS's placement would end a tenth later.
    let cluster = Cluster::described("3,1,1,3/2,1,3,2", f64::from(128 << 20) / 1e6).unwrap();
    let workload = Workload::new(1, 4000, 1);
    let outcome = simulated(&cluster, Strategy::Hdfs, &workload);
    assert!(
        (495.0..515.0).contains(&outcome.scan_s),
        "{}",
        outcome.scan_s
    );
}
