//! Real MapReduce jobs on real YARN, as the judge of each placement and of what `plan` predicts. The
//! targets are those of `docs/benchmarks.md`.
//!
//! There are two jobs: a scan, which only reads, and a sort. They are timed on the blocks as stock HDFS
//! placed them, and again after each plan: repairs alone, the lean plan, which makes only the moves that
//! gain most, and the full plan, which balances by disk read speed (PC).

use anyhow::{Result, ensure};
use serde_json::Value;

use super::measuring::{BYTES_PER_MIB, number};
use super::price::{LEAST_LEAN_GAIN_SHARE, MOST_LEAN_BYTES_SHARE};
use super::sheet::{Row, Sheet};
use super::testbed::{BLOCKS, DATA, Scenario, Testbed, Timing};

/// The gain that "LDBAS: Location-aware Data Block Allocation Strategy for HDFS-based Applications in the
/// Cloud" reports.
const PAPERS_GAIN_PERCENT: f64 = 8.9;
/// How many percentage points the gain that `plan` predicts may be from the measured one.
const MOST_ERROR_POINTS: f64 = 3.0;
/// How much longer the maps may take than if every disk read from their start to their end.
const MOST_OVER_THE_LIMIT_PERCENT: f64 = 5.0;
const RUNS: usize = 5;
/// Enough that the last tasks, which leave the quick disks idle, are a small part of the job.
const LONG_JOB_BLOCKS: usize = 1024;
const LONG_JOB_RUNS: usize = 3;

/// Hosts have from one to six VMs on their disk, so balancing by disk read speed has much to gain.
pub(super) fn measure_uneven(sheet: &mut Sheet) -> Result<()> {
    let scenario = Scenario::shared_disks("6,1,2,1/4,1,1");
    scenario.run(|bed| {
        let scans = compare_placements(sheet, bed, Extent::Everything)?;
        report_gain(sheet, &scans);
        report_time_over_the_limit(sheet, "Scan after balancing by PC", &scans.balanced);

        bed.write("/long", LONG_JOB_BLOCKS)?;
        let long = bed.time("scan", "/long", LONG_JOB_RUNS)?;
        report_time_over_the_limit(sheet, "Scan of 1,024 blocks under our policy", &long);
        Ok(())
    })
}

/// All VMs are equally fast, so there is little to gain, and `plan` should predict that.
pub(super) fn measure_even(sheet: &mut Sheet) -> Result<()> {
    let scenario = Scenario::shared_disks("2,2,2,2/2,2,2,2");
    scenario.run(|bed| {
        compare_placements(sheet, bed, Extent::Everything)?;
        Ok(())
    })
}

/// Every VM has a volume of its own, and three quicker ones join after the data is written.
pub(super) fn measure_grown(sheet: &mut Sheet) -> Result<()> {
    let scenario = Scenario::grown("1,1,1,1,1,1/1,1,1,1,1,1", &[0, 6, 7]);
    scenario.run(|bed| {
        let scans = compare_placements(sheet, bed, Extent::ScansAfterPlans)?;
        report_lean_plan(sheet, &scans);
        Ok(())
    })
}

/// How much a comparison measures.
#[derive(Clone, Copy, PartialEq)]
enum Extent {
    ScansAfterPlans,
    /// Also the sort, and both jobs on data that was written under our placement policy.
    Everything,
}

/// The scan's times on each placement.
struct Scans {
    stock: Timing,
    lean: Timing,
    balanced: Timing,
    /// The bytes that the lean plan moves for balance, as a share of those of the full plan.
    lean_bytes_share: f64,
}

/// Takes the same data through each plan, and times the jobs after each. A plan's moves are the start of
/// the next plan's, so nothing has to be put back. A plan that adds no moves is not timed.
fn compare_placements(sheet: &mut Sheet, bed: &mut Testbed<'_>, extent: Extent) -> Result<Scans> {
    let lean_plan = bed.plan("lean")?;
    let full_plan = bed.plan("pc")?;
    let lean_price = &lean_plan["price"];
    let full_price = &full_plan["price"];

    let mut comparison = Comparison::start(sheet, bed, extent)?;
    let stock = comparison.stock.scan;

    let mut repaired = stock;
    if full_price["safety"]["moves"] != 0 {
        bed.apply("pc", &["--repairs-only"])?;
        repaired = comparison.add(bed, "repairs alone", Some(&full_price["safety"]))?;
    }

    let mut lean = repaired;
    if lean_price["balance"]["moves"] != 0 {
        bed.apply("lean", &[])?;
        lean = comparison.add(bed, "lean", Some(&lean_price["total"]))?;
    }

    bed.apply("pc", &[])?;
    let balanced = comparison.add(bed, "balance by PC", Some(&full_price["total"]))?;

    if extent == Extent::Everything {
        bed.rewrite_under_our_policy()?;
        comparison.add(bed, "our policy", None)?;
    }

    let lean_bytes = number(&lean_price["balance"]["bytes"])?;
    let full_bytes = number(&full_price["balance"]["bytes"])?;
    Ok(Scans {
        stock,
        lean,
        balanced,
        lean_bytes_share: lean_bytes / full_bytes,
    })
}

/// The jobs' times on one placement.
#[derive(Clone, Copy)]
struct JobTimes {
    scan: Timing,
    /// `None` where only scans are measured.
    sort: Option<Timing>,
}

/// Times the jobs on the blocks as they lie now. The sort reads half of the data.
fn time_jobs(bed: &mut Testbed<'_>, extent: Extent) -> Result<JobTimes> {
    let scan = bed.time("scan", DATA, RUNS)?;
    let sort = match extent {
        Extent::ScansAfterPlans => None,
        Extent::Everything => Some(bed.time("sort", &format!("{DATA}/part-0"), RUNS)?),
    };
    Ok(JobTimes { scan, sort })
}

/// Reports one placement after another, each against the stock placement.
struct Comparison<'a> {
    sheet: &'a mut Sheet,
    extent: Extent,
    stock: JobTimes,
}

impl<'a> Comparison<'a> {
    /// Times and reports the stock placement, which the blocks must still have.
    fn start(sheet: &'a mut Sheet, bed: &mut Testbed<'_>, extent: Extent) -> Result<Self> {
        let stock = time_jobs(bed, extent)?;
        let mut comparison = Self {
            sheet,
            extent,
            stock,
        };
        comparison.report_jobs("stock", &stock);
        comparison.check_the_disks_are_the_limit(bed)?;
        Ok(comparison)
    }

    /// Times and reports the present placement, and returns the scan's times. If a plan led to it, `price`
    /// is the part of that plan's answer with the prediction.
    fn add(&mut self, bed: &mut Testbed<'_>, name: &str, price: Option<&Value>) -> Result<Timing> {
        let times = time_jobs(bed, self.extent)?;
        self.report_jobs(name, &times);
        if let Some(price) = price {
            self.report_prediction(name, price, &times.scan)?;
        }
        Ok(times.scan)
    }

    fn report_jobs(&mut self, name: &str, times: &JobTimes) {
        report_job(
            self.sheet,
            &format!("Scan, {name}"),
            &times.scan,
            &self.stock.scan,
        );
        if let (Some(sort), Some(stock_sort)) = (&times.sort, &self.stock.sort) {
            report_job(self.sheet, &format!("Sort, {name}"), sort, stock_sort);
        }
    }

    fn report_prediction(&mut self, name: &str, price: &Value, scan: &Timing) -> Result<()> {
        let predicted = number(&price["job_gain_percent"])?;
        let measured = gain_percent(self.stock.scan.maps_s, scan.maps_s);
        let moved_mib = number(&price["bytes"])? / BYTES_PER_MIB;
        self.sheet.add(&Row {
            measure: &format!("Scan, {name} ({moved_mib:.0} MiB moved): map time saved"),
            target: &format!("within {MOST_ERROR_POINTS} points"),
            is_met: (predicted - measured).abs() <= MOST_ERROR_POINTS,
            measured: &format!("{measured:.1}%"),
            peer: &format!("predicted {predicted:.1}%"),
        });
        Ok(())
    }

    /// Placement can only matter if the scan waits for the disks, and not for this machine's few cores.
    fn check_the_disks_are_the_limit(&mut self, bed: &mut Testbed<'_>) -> Result<()> {
        let limit_s = self.stock.scan.limit_s;
        let unlimited_s = bed.unlimited_scan_seconds()?;
        ensure!(unlimited_s < limit_s, "the cores are the limit");
        self.sheet.add(&Row {
            measure: &format!(
                "Maps of the stock scan of {BLOCKS} blocks, with the disks' limits lifted"
            ),
            target: "",
            is_met: true,
            measured: &format!("{unlimited_s:.1} s"),
            peer: &format!("the disks allow {limit_s:.1} s"),
        });
        Ok(())
    }
}

fn report_job(sheet: &mut Sheet, measure: &str, timing: &Timing, stock: &Timing) {
    let gain = gain_percent(stock.job_s, timing.job_s);
    sheet.add(&Row {
        measure,
        target: "",
        is_met: true,
        measured: &format!("{timing}; {gain:.1}% saved"),
        peer: "",
    });
}

/// Holds the full plan's gain to the paper's. A job's start and end follow the machine's speed, which
/// drifts, so only the time that the maps saved counts.
fn report_gain(sheet: &mut Sheet, scans: &Scans) {
    let saved_s = scans.stock.maps_s - scans.balanced.maps_s;
    let gain = 100.0 * saved_s / scans.stock.job_s;
    sheet.add(&Row {
        measure: "Scan after balancing by PC: map time saved, of the stock job's time",
        target: &format!("{PAPERS_GAIN_PERCENT}%"),
        is_met: gain >= PAPERS_GAIN_PERCENT,
        measured: &format!("{gain:.1}%"),
        peer: "",
    });
}

fn report_lean_plan(sheet: &mut Sheet, scans: &Scans) {
    let saved_by_lean_s = scans.stock.job_s - scans.lean.job_s;
    let saved_by_full_s = scans.stock.job_s - scans.balanced.job_s;
    let gain_share = saved_by_lean_s / saved_by_full_s;
    let bytes_share = scans.lean_bytes_share;
    sheet.add(&Row {
        measure: "The lean plan: share of the gain, and of the balancing bytes",
        target: "90% for 50%",
        is_met: gain_share >= LEAST_LEAN_GAIN_SHARE && bytes_share <= MOST_LEAN_BYTES_SHARE,
        measured: &format!("{:.0}% for {:.0}%", 100.0 * gain_share, 100.0 * bytes_share),
        peer: "",
    });
}

fn report_time_over_the_limit(sheet: &mut Sheet, name: &str, scan: &Timing) {
    let over_percent = -gain_percent(scan.limit_s, scan.maps_s);
    sheet.add(&Row {
        measure: &format!("{name}: map time over the disks' limit"),
        target: &format!("{MOST_OVER_THE_LIMIT_PERCENT}%"),
        is_met: over_percent <= MOST_OVER_THE_LIMIT_PERCENT,
        measured: &format!("{over_percent:.1}%, {:.1} s", scan.maps_s),
        peer: &format!("limit {:.1} s", scan.limit_s),
    });
}

/// The time saved, as a percentage of the time before.
fn gain_percent(before_s: f64, after_s: f64) -> f64 {
    100.0 * (1.0 - after_s / before_s)
}
