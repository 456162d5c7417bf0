//! What a plan costs and what it buys, as a table and as advice. The terminal and the report show
//! the same. `docs/price.md` explains the figures.
//!
//! A plan has two parts. *Repairs* make blocks safe, and *balance* evens out the VMs' shares of the
//! data. A *lean* balance is the first part of the whole one, with most of its gain.

use rackscope::plan::{Advice, Balance, Cost, DiskSharing, NodeBalance, Price, Summary};

use crate::console::{count, counted, size};

/// One row of the table, as text.
pub(crate) struct PriceRow {
    /// Which part of the plan it is about.
    pub part: String,
    /// How many replicas are moved or copied.
    pub moves: String,
    /// Their size together.
    pub size: String,
    /// How long that should take.
    pub time: String,
    /// What is better afterwards.
    pub buys: String,
}

impl PriceRow {
    /// `benefit` is what the part buys besides quicker jobs.
    fn new(part: &str, cost: &Cost, benefit: Option<String>) -> Self {
        let mut buys = Vec::new();
        if let Some(benefit) = benefit {
            buys.push(benefit);
        }
        if let Some(gain) = cost.job_gain_percent {
            let direction = if gain < 0.0 { "longer" } else { "shorter" };
            buys.push(format!("jobs {:.1}% {direction}", gain.abs()));
        }

        Self {
            part: part.to_owned(),
            moves: count(cost.moves),
            size: size(cost.bytes),
            time: duration(cost.seconds),
            buys: buys.join("; "),
        }
    }
}

/// A row for each part of the plan that has any move, and one for the lean alternative.
pub(crate) fn price_rows(plan: &Summary) -> Vec<PriceRow> {
    let price = &plan.price;
    let mut rows = Vec::new();
    if price.safety.moves > 0 {
        rows.push(PriceRow::new(
            "repairs",
            &price.safety,
            Some(safety_gain(plan)),
        ));
    }
    if price.balance.moves > 0 {
        let part = format!("then balance ({})", plan.balance);
        rows.push(PriceRow::new(&part, &price.balance, evenness_gain(plan)));
    }
    if let Some(lean) = &price.lean {
        rows.push(PriceRow::new("or balance (lean)", lean, None));
    }
    rows
}

fn safety_gain(plan: &Summary) -> String {
    match plan.before.at_risk().saturating_sub(plan.after.at_risk()) {
        0 => "a better spread over hosts and racks".to_owned(),
        fewer => format!("{} fewer at risk", counted(fewer, "block")),
    }
}

/// How much nearer to its target the worst node comes. `None` for a balance by speed, whose gain
/// is quicker jobs.
fn evenness_gain(plan: &Summary) -> Option<String> {
    let unit = match plan.balance {
        Balance::Space | Balance::Reliability => " points",
        Balance::Count => "%",
        _ => return None,
    };
    let before = worst_deviation(plan, |node| node.deviation_before_percent);
    let after = worst_deviation(plan, |node| node.deviation_after_percent);
    Some(format!(
        "the worst node {after:.1}{unit} from its target, not {before:.1}"
    ))
}

/// The furthest that any node is from its target, above or below.
fn worst_deviation(plan: &Summary, deviation_of: fn(&NodeBalance) -> Option<f64>) -> f64 {
    plan.nodes
        .iter()
        .filter_map(deviation_of)
        .map(f64::abs)
        .fold(0.0, f64::max)
}

/// What the times and gains in the table assume.
pub(crate) fn price_basis(plan: &Summary) -> String {
    let price = &plan.price;
    let times = format!(
        "Times are at {}/s for each DataNode.",
        size(price.bandwidth_bytes_per_s)
    );
    if price.total.job_gain_percent.is_none() {
        return times;
    }

    let disks = match price.disk_sharing {
        DiskSharing::Tested => "with the disks shared as `survey --contention` found",
        DiskSharing::InferredShared => {
            "supposing that VMs on one host share a disk, which `survey --contention` can test"
        }
        _ => "supposing that each VM has its own disk, which `survey --contention` can test",
    };
    format!("{times} Gains are simulated, for jobs that wait only for disks, {disks}.")
}

/// What to know before applying the whole plan, if anything. Text between backticks is a command.
pub(crate) fn advice(plan: &Summary) -> Option<String> {
    let price = &plan.price;
    match (price.advice, price.lean) {
        (Advice::RepairsAlone, _) => Some(advice_against_balance(plan)),
        (Advice::Lean, Some(lean)) => Some(format!(
            "Nine tenths of the plan's gain needs only {} of the {} that balance moves. For that, \
             plan again with `--balance lean`.",
            size(lean.bytes),
            size(price.balance.bytes)
        )),
        _ if price.repairs_need_balance => Some(
            "Some repairs need the room that balancing makes, so `--repairs-only` would skip them."
                .to_owned(),
        ),
        _ => None,
    }
}

/// For a balance that would gain too little to be worth its moves.
fn advice_against_balance(plan: &Summary) -> String {
    let price = &plan.price;
    let within = if price.is_cut_by_budget {
        " within --max-bytes"
    } else {
        ""
    };
    let too_little = format!(
        "Balance{within} would shorten jobs by less than {}%",
        Price::WORTHWHILE_PERCENT
    );
    let moved = size(price.balance.bytes);

    if plan.balance == Balance::Lean {
        format!("{too_little}, so the plan has only repairs, if any.")
    } else if price.safety.moves == 0 {
        format!("{too_little}, and nothing needs repair. It is not worth moving {moved}.")
    } else {
        format!(
            "{too_little}, which is not worth moving {moved}. Make the repairs alone: \
             `rackscope apply --repairs-only`."
        )
    }
}

/// Uses the largest unit of which there are at least two, as in "36.0 h" and "2.5 days".
fn duration(seconds: f64) -> String {
    for (unit, unit_seconds) in [("days", 86_400.0), ("h", 3600.0), ("min", 60.0)] {
        if seconds >= 2.0 * unit_seconds {
            return format!("{:.1} {unit}", seconds / unit_seconds);
        }
    }
    format!("{:.0} s", seconds.ceil())
}
