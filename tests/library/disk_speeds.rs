//! How far a measured disk read speed is trusted: its likely range, and falls when a burst ends.

use std::fmt::Write;

use rackscope::history::{History, PcSample};
use rackscope::plan::{Balance, NodeBalance};
use rackscope::spread::Spread;
use rackscope::tables::Capacity;

use crate::price::{Extras, deal, priced, world};
use crate::scenario::BLOCK;
use crate::source;

fn with_spreads(rows: &str) -> Extras {
    let table = format!("node,low_mb_s,high_mb_s,fell_from_mb_s\n{rows}");
    Extras {
        spreads: Spread::read(source(&table)).unwrap(),
        ..Extras::default()
    }
}

#[test]
fn nothing_moves_for_a_difference_within_the_spread() {
    let mut world = world(&[1; 8], |_| 100.0);
    deal(&mut world, &[0, 1, 2, 3, 4, 5, 6, 7], 800);
    let mut noisy = String::new();
    let mut sure = String::new();
    for (vm, pc) in [85.0, 92.0, 100.0, 100.0, 104.0, 110.0, 118.0, 96.0]
        .into_iter()
        .enumerate()
    {
        world.nodes[vm].pc = pc;
        writeln!(noisy, "10.0.0.{vm},{},{},", 0.8 * pc, 1.2 * pc).unwrap();
        writeln!(sure, "10.0.0.{vm},{},{},", 0.99 * pc, 1.01 * pc).unwrap();
    }
    assert_eq!(
        priced(&world, Balance::Pc, &with_spreads(&noisy)).0.moves,
        0
    );
    assert!(priced(&world, Balance::Pc, &with_spreads(&sure)).0.moves > 20);
}

#[test]
fn one_disk_that_fell_puts_all_that_read_as_fast_in_doubt() {
    let fell = with_spreads("10.0.0.0,95,300,300\n");
    // Evenly, and as the bursts would have it.
    for vms in [
        &[0, 1, 2, 3, 4, 5][..],
        &[0, 3, 4, 5, 1, 4, 3, 2, 5, 4, 3, 5],
    ] {
        let mut world = world(&[1; 6], |_| 100.0);
        for node in &mut world.nodes[3..] {
            node.pc = 300.0;
        }
        deal(&mut world, vms, 600);
        let (summary, moves) = priced(&world, Balance::Pc, &fell);
        assert!(!moves.contains("balance-pc"), "{vms:?}");
        assert!(summary.notes.join(" ").contains("10.0.0.0:9866 fell"));
    }
}

#[test]
fn a_fall_hides_neither_a_slow_disk_nor_a_new_neighbour_and_an_edited_figure_stands() {
    let share_after = |hosts: &[usize], pc: fn(usize) -> f64, first_pc: f64, spread: &str| {
        let mut world = world(hosts, pc);
        world.nodes[0].pc = first_pc;
        let vms = world.nodes.len();
        world.scatter_triples(vms, 1000, 6);
        let (summary, _) = priced(&world, Balance::Pc, &with_spreads(spread));
        let is_first = |node: &&NodeBalance| node.address == "10.0.0.0:9866";
        let first = summary.nodes.iter().find(is_first).unwrap();
        first.bytes_after as f64 / (3000 * BLOCK) as f64
    };

    // Each case is within the threshold, 5%, of its fair share.
    let assert_near = |share: f64, fair: f64| {
        assert!((share / fair - 1.0).abs() < 0.06, "{share} for {fair}");
    };

    let slow_disk = share_after(&[1; 8], |_| 400.0, 100.0, "10.0.0.0,95,300,300\n");
    assert_near(slow_disk, 100.0 / 2900.0);

    let edited = share_after(&[1; 8], |_| 300.0, 100.0, "10.0.0.0,290,310,\n");
    assert_near(edited, 100.0 / 2200.0);

    let hosts = [2, 1, 1, 1, 1, 1, 1, 1];
    let shared = |vms| 100.0 / vms as f64;
    let new_neighbour = share_after(&hosts, shared, 50.0, "10.0.0.0,48,100,100\n");
    assert_near(new_neighbour, 50.0 / 800.0);
}

fn benchmark(slices: &[f64]) -> (Capacity, Spread) {
    let mut row = Capacity {
        node: "vm1".to_owned(),
        read_mb_s: slices.iter().sum::<f64>() / slices.len() as f64,
        ..Capacity::default()
    };
    let spread = Spread::of_benchmark(&mut row, slices);
    (row, spread)
}

#[test]
fn a_fall_at_any_moment_of_the_window_is_covered_and_a_stall_is_no_fall() {
    for at in 0..9 {
        let mut slices = [100.0; 10];
        slices[..at].fill(300.0);
        slices[at] = 200.0;
        let (row, spread) = benchmark(&slices);
        assert!(spread.low_mb_s <= 100.0, "{at}: {spread:?}");
        if (2..8).contains(&at) {
            assert!((row.read_mb_s - 100.0).abs() < 1e-9, "{at}: {row:?}");
            assert_eq!(spread.fell_from_mb_s, Some(300.0));
            assert!(spread.low_mb_s >= 100.0, "{at}: {spread:?}");
        }

        let mut slices = [100.0; 10];
        slices[at + 1] = 10.0;
        assert_eq!(benchmark(&slices).1.fell_from_mb_s, None, "{at}");
    }
}

#[test]
fn a_spread_covers_the_latest_rounds_and_reads_back() {
    let after_rounds = |rounds: &[f64]| {
        let mut history = History::default();
        for &read_mb_s in rounds {
            let sample = PcSample {
                at: 1,
                read_mb_s,
                estimated: false,
            };
            history.record_pc("vm1", sample);
        }
        let (row, mut spread) = benchmark(&rounds[rounds.len() - 1..]);
        spread.cover_rounds(&row, &history);

        let table = Spread::to_csv(std::slice::from_ref(&row), std::slice::from_ref(&spread));
        assert_eq!(Capacity::read(source(&table)).unwrap(), [row]);
        assert_eq!(Spread::read(source(&table)).unwrap(), [spread.clone()]);
        (spread.low_mb_s, spread.high_mb_s, spread.fell_from_mb_s)
    };
    assert_eq!(after_rounds(&[300.0, 100.0]), (100.0, 300.0, Some(300.0)));
    assert_eq!(after_rounds(&[90.0, 110.0, 100.0]), (90.0, 110.0, None));
    assert_eq!(
        after_rounds(&[300.0, 100.0, 100.0, 100.0, 100.0, 100.0]),
        (100.0, 100.0, None)
    );
}

#[test]
fn a_round_of_over_a_week_ago_is_no_fall() {
    let fell_from = |days_ago: u64| {
        let mut history = History::default();
        for (day, read_mb_s) in [(10 - days_ago, 300.0), (10, 100.0)] {
            let sample = PcSample {
                at: day * 86_400,
                read_mb_s,
                estimated: false,
            };
            history.record_pc("vm1", sample);
        }
        let (row, mut spread) = benchmark(&[100.0]);
        spread.cover_rounds(&row, &history);
        spread.fell_from_mb_s
    };
    assert_eq!(fell_from(6), Some(300.0));
    assert_eq!(fell_from(8), None);
}
