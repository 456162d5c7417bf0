//! Fits a straight line through a counter's offsets over time, by least squares.
//!
//! The line's slope is the counter's rate. When a network path changes, its two directions may
//! differ by a new amount, and every later offset moves by the same few microseconds. That is a
//! *shift*, and it would bias the slope. So a fit may cut the points into *stretches*, which share
//! one slope but each have a level of their own.

use std::ops::Range;

/// One reading of a counter.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    /// The position of its round in the series.
    pub round: usize,
    /// Its time on the reference's counter, since the first reading of the series.
    pub at_s: f64,
    /// How far the counter was ahead of the one that it is compared with.
    pub offset_us: f64,
    /// The round trip of the probes behind it.
    pub rtt_us: f64,
}

/// The time from the first of these points to the last. There must be at least one.
pub(super) fn span_s(points: &[Point]) -> f64 {
    points[points.len() - 1].at_s - points[0].at_s
}

/// A line with zero or more shifts.
#[derive(Debug, Clone)]
pub(super) struct Fit {
    /// Microseconds a second, which is parts per million.
    pub slope_ppm: f64,
    /// The standard deviation of the points about the line.
    pub scatter_us: f64,
    /// The standard error of the slope, if the points' errors are independent.
    pub error_ppm: f64,
    /// The position of the first point after each shift, in order of time.
    pub shifts: Vec<usize>,
    /// In order of time.
    stretches: Vec<Stretch>,
}

/// A run of points with no shift among them. Its line passes through their mean.
#[derive(Debug, Clone, Copy)]
struct Stretch {
    from_s: f64,
    mean_s: f64,
    mean_us: f64,
}

impl Fit {
    /// The best line with no shift. `None` for fewer than three points.
    pub(super) fn straight(points: &[Point]) -> Option<Self> {
        Self::with_shifts_up_to(0, points).pop()
    }

    /// The best line with no shift, then with one, and so on: a fit's position is its number of
    /// shifts. Each keeps the shifts of the one before. The list ends early if the points run out.
    pub(super) fn with_shifts_up_to(most_shifts: usize, points: &[Point]) -> Vec<Self> {
        let totals = RunningTotals::of(points);
        let mut shifts = Vec::new();
        let mut fits = Vec::new();
        for count in 0..=most_shifts {
            // One point more than there are unknowns is needed to show the scatter.
            if points.len() <= unknowns(count) {
                break;
            }
            if count > 0 {
                totals.add_best_shift(&mut shifts);
            }
            fits.push(Self::new(points, &totals, shifts.clone()));
        }
        fits
    }

    fn new(points: &[Point], totals: &RunningTotals, shifts: Vec<usize>) -> Self {
        let moments = totals.moments_within_stretches(shifts.iter().copied());
        let spare_points = points.len() - unknowns(shifts.len());
        let scatter_us = (moments.unexplained() / spare_points as f64).sqrt();

        let stretches = totals
            .stretches(shifts.iter().copied())
            .map(|range| {
                let count = range.len() as f64;
                let sums = totals.over(&range);
                Stretch {
                    from_s: points[range.start].at_s,
                    mean_s: sums.time / count,
                    mean_us: sums.offset / count,
                }
            })
            .collect();

        Self {
            slope_ppm: moments.slope(),
            scatter_us,
            error_ppm: scatter_us / moments.time_time.sqrt(),
            shifts,
            stretches,
        }
    }

    /// How far a point lies above the line.
    pub(super) fn residual_us(&self, point: &Point) -> f64 {
        point.offset_us - self.offset_at_us(point.at_s)
    }

    /// The size of the first shift, or zero if there is none. `points` are those it was fitted to.
    pub(super) fn first_shift_us(&self, points: &[Point]) -> f64 {
        let Some(&shift) = self.shifts.first() else {
            return 0.0;
        };

        let before_s = points[shift - 1].at_s;
        let after_s = points[shift].at_s;
        let rise_us = self.offset_at_us(after_s) - self.offset_at_us(before_s);
        (rise_us - self.slope_ppm * (after_s - before_s)).abs()
    }

    fn offset_at_us(&self, at_s: f64) -> f64 {
        let begun = self
            .stretches
            .partition_point(|stretch| stretch.from_s <= at_s);
        let stretch = self.stretches[begun.saturating_sub(1)];
        stretch.mean_us + self.slope_ppm * (at_s - stretch.mean_s)
    }
}

/// The figures that a fit with this many shifts has: one slope, and a level for each stretch.
fn unknowns(shifts: usize) -> usize {
    let stretches = shifts + 1;
    1 + stretches
}

/// The sums of the times and of the offsets of some points.
#[derive(Debug, Clone, Copy, Default)]
struct Sums {
    time: f64,
    offset: f64,
}

/// Sums of products of times and offsets, taken about the origin or about their means.
#[derive(Debug, Clone, Copy, Default)]
struct Moments {
    time_time: f64,
    time_offset: f64,
    offset_offset: f64,
}

impl Moments {
    /// The slope of the best line, for moments about the means.
    fn slope(self) -> f64 {
        self.time_offset / self.time_time.max(f64::MIN_POSITIVE)
    }

    /// The sum of the squared residuals about that line. Rounding must not make it negative.
    fn unexplained(self) -> f64 {
        (self.offset_offset - self.slope() * self.time_offset).max(0.0)
    }
}

/// Totals from which any place for a shift can be tried without going through the points again.
struct RunningTotals {
    /// Entry `n` covers the first `n` points.
    sums: Vec<Sums>,
    /// Of all the points, about the origin.
    moments: Moments,
}

impl RunningTotals {
    fn of(points: &[Point]) -> Self {
        let mut so_far = Sums::default();
        let mut sums = Vec::with_capacity(points.len() + 1);
        sums.push(so_far);

        let mut moments = Moments::default();
        for point in points {
            so_far.time += point.at_s;
            so_far.offset += point.offset_us;
            sums.push(so_far);

            moments.time_time += point.at_s * point.at_s;
            moments.time_offset += point.at_s * point.offset_us;
            moments.offset_offset += point.offset_us * point.offset_us;
        }
        Self { sums, moments }
    }

    fn points(&self) -> usize {
        self.sums.len() - 1
    }

    fn over(&self, range: &Range<usize>) -> Sums {
        Sums {
            time: self.sums[range.end].time - self.sums[range.start].time,
            offset: self.sums[range.end].offset - self.sums[range.start].offset,
        }
    }

    /// The positions of the points of each stretch that these rising shifts make.
    fn stretches(&self, shifts: impl Iterator<Item = usize>) -> impl Iterator<Item = Range<usize>> {
        let mut start = 0;
        shifts.chain([self.points()]).map(move |end| {
            let stretch = start..end;
            start = end;
            stretch
        })
    }

    /// The moments of all the points, each taken about the mean of its own stretch.
    fn moments_within_stretches(&self, shifts: impl Iterator<Item = usize>) -> Moments {
        let mut moments = self.moments;
        for stretch in self.stretches(shifts) {
            let count = stretch.len() as f64;
            let Sums { time, offset } = self.over(&stretch);
            moments.time_time -= time * time / count;
            moments.time_offset -= time * offset / count;
            moments.offset_offset -= offset * offset / count;
        }
        moments
    }

    /// Adds the one further shift that leaves the least unexplained, and keeps the list in order.
    fn add_best_shift(&self, shifts: &mut Vec<usize>) {
        let best = (1..self.points())
            .filter(|place| !shifts.contains(place))
            .map(|place| (self.unexplained_with(place, shifts), place))
            .min_by(|(one, _), (other, _)| one.total_cmp(other));

        if let Some((_, place)) = best {
            shifts.push(place);
            shifts.sort_unstable();
        }
    }

    /// What a line leaves unexplained with these shifts and one more, at `place`.
    fn unexplained_with(&self, place: usize, shifts: &[usize]) -> f64 {
        let (earlier, later) = shifts.split_at(shifts.partition_point(|&shift| shift < place));
        let all_shifts = earlier.iter().chain([&place]).chain(later).copied();
        self.moments_within_stretches(all_shifts).unexplained()
    }
}
