//! The tables that `simulate` prints. `docs/placement.md` explains each column.

use rackscope::names::some_of;
use rackscope::simulate::{Balancing, Figure, Outcome};

use crate::console::Table;

/// A paper's figures beside ours.
pub(super) fn of_figures(figures: &[Figure]) -> Table {
    let mut table = Table::new(&["MEASURE", "STRATEGY", "PAPER"], &["SIMULATED"]);
    for figure in figures {
        table.add_row(vec![
            figure.measure.clone(),
            figure.strategy.clone(),
            figure.paper.unwrap_or("-").to_owned(),
            format!("{:.2}", figure.simulated),
        ]);
    }
    table
}

/// A row for each placement strategy.
pub(super) fn of_strategies(outcomes: &[Outcome]) -> Table {
    let number_columns = [
        "SAFE %",
        "RECOVERED %",
        "STD-EPT s",
        "COUNT SD",
        "HOST: LOST/SINGLE",
        "RACK: LOST",
        "SCAN s",
        "µs/BLOCK",
    ];
    let mut table = Table::new(&["STRATEGY"], &number_columns);

    for outcome in outcomes {
        let decision_us = outcome.decision_ns / 1000.0;
        table.add_row(vec![
            outcome.strategy.clone(),
            format!("{:.1}", outcome.safe_percent),
            format!("{:.1}", outcome.safe_after_recovery_percent),
            format!("{:.2}", outcome.std_ept_s),
            format!("{:.2}", outcome.count_deviation),
            format!(
                "{}/{}",
                outcome.lost_with_a_host, outcome.left_single_by_a_host
            ),
            outcome.lost_with_a_rack.to_string(),
            format!("{:.1}", outcome.scan_s),
            format!("{decision_us:.2}"),
        ]);
    }
    table
}

/// A row for each balancer.
pub(super) fn of_balancers(results: &[Balancing]) -> Table {
    let mut table = Table::new(
        &["BALANCER", "RACK USE %"],
        &["MOVES", "SAFE % BEFORE", "AFTER", "WORST POINTS"],
    );

    for result in results {
        let rack_use = result.rack_utilisation_percent.iter();
        table.add_row(vec![
            result.balancer.to_owned(),
            some_of(rack_use.map(|percent| format!("{percent:.1}"))),
            result.moves.to_string(),
            format!("{:.1}", result.safe_before_percent),
            format!("{:.1}", result.safe_percent),
            format!("{:.1}", result.worst_deviation_points),
        ]);
    }
    table
}
