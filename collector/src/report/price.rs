//! A plan's price, as a table and as advice. The terminal and the report show the same.

use rackscope::plan::{Advice, Balance, Cost, DiskSharing, NodeBalance, Price, Summary};

use crate::console::{count, counted, size};

pub(crate) struct PriceRow {
    pub part: String,
    pub moves: String,
    pub size: String,
    pub time: String,
    pub buys: String,
}

impl PriceRow {
    fn new(part: &str, cost: &Cost, buys: impl IntoIterator<Item = String>) -> Self {
        let buys: Vec<String> = buys.into_iter().chain(job_gain(cost)).collect();
        Self {
            part: part.to_owned(),
            moves: count(cost.moves),
            size: size(cost.bytes),
            time: duration(cost.seconds),
            buys: buys.join("; "),
        }
    }
}

/// Those parts that have any step.
pub(crate) fn price_rows(plan: &Summary) -> Vec<PriceRow> {
    let price = &plan.price;
    let mut rows = Vec::new();
    if price.safety.moves > 0 {
        let fewer = plan.before.at_risk().saturating_sub(plan.after.at_risk());
        let buys = match fewer {
            0 => "a better spread over hosts and racks".to_owned(),
            _ => format!("{} fewer at risk", counted(fewer, "block")),
        };
        rows.push(PriceRow::new("repairs", &price.safety, [buys]));
    }
    if price.balance.moves > 0 {
        let part = format!("then balance ({})", plan.balance);
        rows.push(PriceRow::new(&part, &price.balance, evenness(plan)));
    }
    if let Some(lean) = &price.lean {
        rows.push(PriceRow::new("or balance (lean)", lean, []));
    }
    rows
}

fn job_gain(cost: &Cost) -> Option<String> {
    let gain = cost.job_gain_percent?;
    let direction = if gain < 0.0 { "longer" } else { "shorter" };
    Some(format!("jobs {:.1}% {direction}", gain.abs()))
}

/// For the goals that are not about speed.
fn evenness(plan: &Summary) -> Option<String> {
    let unit = match plan.balance {
        Balance::Space | Balance::Reliability => " points",
        Balance::Count => "%",
        _ => return None,
    };
    let worst = |deviation: fn(&NodeBalance) -> Option<f64>| {
        let all = plan.nodes.iter().filter_map(deviation);
        all.map(f64::abs).fold(0.0, f64::max)
    };
    Some(format!(
        "the worst node {:.1}{unit} from its target, not {:.1}",
        worst(|node| node.deviation_after_percent),
        worst(|node| node.deviation_before_percent)
    ))
}

/// What the figures of the table rest on.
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

/// What to do in place of the whole plan, if anything. Text between backticks is a command.
pub(crate) fn advice(plan: &Summary) -> Option<String> {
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
    match (price.advice, price.lean) {
        (Advice::RepairsAlone, _) if plan.balance == Balance::Lean => Some(format!(
            "{too_little}, so the plan has only repairs, if any."
        )),
        (Advice::RepairsAlone, _) if price.safety.moves == 0 => Some(format!(
            "{too_little}, and nothing needs repair. It is not worth moving {}.",
            size(price.balance.bytes)
        )),
        (Advice::RepairsAlone, _) => Some(format!(
            "{too_little}, which is not worth moving {}. Make the repairs alone: `rackscope apply --repairs-only`.",
            size(price.balance.bytes)
        )),
        (Advice::Lean, Some(lean)) => Some(format!(
            "Nine tenths of the plan's gain needs only {} of the {} that balance moves. For that, plan again with `--balance lean`.",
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

/// In the largest unit of which there are two.
fn duration(seconds: f64) -> String {
    for (unit, length) in [("days", 86_400.0), ("h", 3600.0), ("min", 60.0)] {
        if seconds >= 2.0 * length {
            return format!("{:.1} {unit}", seconds / length);
        }
    }
    format!("{:.0} s", seconds.ceil())
}
