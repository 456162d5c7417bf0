//! Measures each counter's recent rate, and finds the groups in which rates are equal.
//!
//! A rate is the slope of a line through a counter's latest offsets, in parts per billion (ppb).
//! Its *margin* is how far the true rate may lie on either side. Rates whose margins overlap may be
//! equal, which suggests one host but does not prove it.

use super::line::{Fit, Point};
use super::track::{self, Track};

/// A rate is taken over this long. Over longer, wander would blur it.
const RECENT_S: f64 = 360.0;
/// If that holds fewer points than this, this many of the latest are taken instead.
const RECENT_POINTS: usize = 8;
/// Fewer points give no rate. The counts of points here are judgements: fewer would give a rate
/// sooner, with an error that is itself unsure.
const FEWEST_POINTS: usize = 6;
/// With this many points, those with the slower round trips can be spared.
const PLENTY_OF_POINTS: usize = 16;

/// A shift of the path is believed if it explains this many times the variance of one point. Noise
/// alone does so in about one series of twenty.
const SHIFT_IN_VARIANCES: f64 = 10.0;
/// A smaller shift is as likely a spell of queueing, which passes.
const LEAST_SHIFT_US: f64 = 2.0;
/// The most correlation between neighbouring errors that is allowed for. A judgement: it triples
/// the standard error, and more would make a rate useless on the strength of a rough estimate.
const MOST_CORRELATION: f64 = 0.8;

/// A margin is this many standard errors. A judgement, and a wide one since splitting a host is the
/// worse mistake.
const MARGIN_IN_ERRORS: f64 = 4.0;
/// No margin is less. In the lab, counters that are one and the same measure under 50 ppb apart.
const LEAST_MARGIN_PPB: f64 = 30.0;
/// Crystals of one batch can be within a ppm or two, so a rate with a wider margin tells nothing.
const MOST_MARGIN_PPB: f64 = 300.0;
/// A margin that more readings would hardly improve on, since it is so near the least.
const SHARP_MARGIN_PPB: f64 = 40.0;
/// Two rates are clear of each other at this many times their joint margin. A judgement: more
/// readings are unlikely to close such a gap.
const CLEAR_DISTANCE: f64 = 2.0;

/// How much faster than the reference's a counter runs.
#[derive(Debug, Clone, Copy)]
pub(super) struct Rate {
    pub ppb: f64,
    /// The standard error of that.
    pub error_ppb: f64,
}

impl Rate {
    /// The track's recent rate, or `None` if it has too few points.
    pub(super) fn of(track: &Track) -> Option<Self> {
        let points = without_slower_points(recent_points(track)?);
        let fit = best_line(&points)?;

        // Errors that follow each other count as fewer, so the fit's own standard error is too
        // small.
        let correlation = correlation_of_errors(&fit, &points).clamp(0.0, MOST_CORRELATION);
        let widening = ((1.0 + correlation) / (1.0 - correlation)).sqrt();

        let rate = Self {
            ppb: track.rate_ppb(fit.slope_ppm),
            error_ppb: 1000.0 * fit.error_ppm * widening,
        };
        (rate.ppb.is_finite() && rate.error_ppb.is_finite()).then_some(rate)
    }

    fn margin_ppb(self) -> f64 {
        (MARGIN_IN_ERRORS * self.error_ppb).max(LEAST_MARGIN_PPB)
    }

    /// Whether it is sharp enough to tell one crystal from another.
    pub(super) fn is_telling(self) -> bool {
        self.margin_ppb() <= MOST_MARGIN_PPB
    }

    /// Whether the two differ by well over their margins.
    pub(super) fn is_clear_of(self, other: Self) -> bool {
        self.distance(other) >= CLEAR_DISTANCE
    }

    /// The difference, as a multiple of their joint margin. Up to 1 they may be equal.
    pub(super) fn distance(self, other: Self) -> f64 {
        (self.ppb - other.ppb).abs() / (self.margin_ppb() + other.margin_ppb())
    }
}

/// The points that a rate is taken over, or `None` if they are too few.
fn recent_points(track: &Track) -> Option<&[Point]> {
    let end_s = track.points.last()?.at_s;
    let start_by_time = track
        .points
        .partition_point(|point| point.at_s < end_s - RECENT_S);
    let start_by_count = track.points.len().saturating_sub(RECENT_POINTS);

    let points = &track.points[start_by_time.min(start_by_count)..];
    (points.len() >= FEWEST_POINTS).then_some(points)
}

/// The quicker half of the points, if there are enough to choose from. An offset is wrong by at
/// most half of the time that its round trip queued, so those are the more exact.
fn without_slower_points(points: &[Point]) -> Vec<Point> {
    let quicker = track::no_slower_than_usual(points, 0.0);
    if points.len() >= PLENTY_OF_POINTS && quicker.len() >= FEWEST_POINTS {
        quicker
    } else {
        points.to_vec()
    }
}

/// A straight line, or one with a shift if the points plainly show that the path changed.
fn best_line(points: &[Point]) -> Option<Fit> {
    let [straight, shifted] = Fit::with_shifts_up_to(1, points).try_into().ok()?;

    // How much of the squared residuals the shift explains, in variances of one point.
    let spare_points = (points.len() - 2) as f64;
    let explained = spare_points * ((straight.scatter_us / shifted.scatter_us).powi(2) - 1.0);

    let has_shift = points.len() > RECENT_POINTS
        && explained > SHIFT_IN_VARIANCES
        && shifted.first_shift_us(points) > LEAST_SHIFT_US;
    Some(if has_shift { shifted } else { straight })
}

/// The correlation of each point's residual with that of the next.
fn correlation_of_errors(fit: &Fit, points: &[Point]) -> f64 {
    let residuals: Vec<f64> = points.iter().map(|point| fit.residual_us(point)).collect();
    let products: f64 = residuals
        .array_windows()
        .map(|[one, next]| one * next)
        .sum();
    let squares: f64 = residuals.iter().map(|residual| residual * residual).sum();
    products / squares.max(f64::MIN_POSITIVE)
}

/// Puts VMs in [`groups`] by their rates. Those whose rate is missing or too vague are left out.
pub(super) fn equal_groups<Vm: Copy>(
    vms_and_rates: impl IntoIterator<Item = (Vm, Option<Rate>)>,
) -> Vec<Vec<Vm>> {
    let mut vms = Vec::new();
    let mut rates = Vec::new();
    for (vm, rate) in vms_and_rates {
        if let Some(rate) = rate
            && rate.is_telling()
        {
            vms.push(vm);
            rates.push(rate);
        }
    }

    groups(&rates)
        .iter()
        .map(|group| group.iter().map(|&position| vms[position]).collect())
        .collect()
}

/// The positions of the rates, slowest first, in groups that could each be one rate.
///
/// The sorted rates are cut at their widest gap, and each side again, until every run could be one
/// rate. Joining neighbours instead would let chance matches chain into large groups.
pub(super) fn groups(rates: &[Rate]) -> Vec<Vec<usize>> {
    if rates.is_empty() {
        return Vec::new();
    }
    let mut slowest_first: Vec<usize> = (0..rates.len()).collect();
    slowest_first.sort_by(|&a, &b| rates[a].ppb.total_cmp(&rates[b].ppb));

    let mut groups = Vec::new();
    let mut waiting = vec![&slowest_first[..]];
    while let Some(run) = waiting.pop() {
        if !could_be_one_rate(rates, run)
            && let Some(gap) = widest_gap(rates, run)
        {
            let (slower, faster) = run.split_at(gap);
            waiting.push(faster);
            waiting.push(slower);
        } else {
            groups.push(run.to_vec());
        }
    }
    groups
}

/// Whether some one rate lies within the margin of every rate of the run.
fn could_be_one_rate(rates: &[Rate], run: &[usize]) -> bool {
    let mut at_least_ppb = f64::MIN;
    let mut at_most_ppb = f64::MAX;
    for &position in run {
        let rate = rates[position];
        at_least_ppb = at_least_ppb.max(rate.ppb - rate.margin_ppb());
        at_most_ppb = at_most_ppb.min(rate.ppb + rate.margin_ppb());
    }
    at_least_ppb <= at_most_ppb
}

/// How many rates of a sorted run lie before its widest gap. `None` for a run of one.
fn widest_gap(rates: &[Rate], run: &[usize]) -> Option<usize> {
    let width = |gap: usize| rates[run[gap - 1]].distance(rates[run[gap]]);
    (1..run.len()).max_by(|&a, &b| width(a).total_cmp(&width(b)))
}

/// Whether every group is as sharp as it needs to be, and well away from the next.
pub(super) fn are_clear(rates: &[Rate]) -> bool {
    let groups = groups(rates);
    let are_apart = |[slower, faster]: &[Vec<usize>; 2]| {
        let top_of_slower = rates[slower[slower.len() - 1]];
        top_of_slower.is_clear_of(rates[faster[0]])
    };
    groups.iter().all(|group| is_settled(rates, group)) && groups.array_windows().all(are_apart)
}

/// Whether sharper rates could no longer split this group. A group of one only has to count at all.
fn is_settled(rates: &[Rate], group: &[usize]) -> bool {
    match *group {
        [only] => rates[only].is_telling(),
        _ => group
            .iter()
            .all(|&position| rates[position].margin_ppb() <= SHARP_MARGIN_PPB),
    }
}

/// The chance that the rates of two unrelated groups match, judged by how widely these [`groups`]
/// are spread. There must be at least one.
pub(super) fn chance_of_a_match(rates: &[Rate], groups: &[Vec<usize>]) -> f64 {
    let quartile_ppb = |quarters: usize| {
        let group = &groups[(groups.len() - 1) * quarters / 4];
        rates[group[0]].ppb
    };
    // The spread is twice that of the middle half, since counters of another frequency are far out.
    let spread_ppb = 2.0 * (quartile_ppb(3) - quartile_ppb(1));

    // Another rate matches if it is within two margins, on either side.
    let mean_margin_ppb =
        rates.iter().map(|rate| rate.margin_ppb()).sum::<f64>() / rates.len() as f64;
    let matching_range_ppb = 4.0 * mean_margin_ppb;
    (matching_range_ppb / spread_ppb).min(1.0)
}
