//! Tells whether two counters wander together.
//!
//! A crystal's rate changes slowly as it warms and cools: it *wanders*. If two VMs share a crystal,
//! the difference of their offsets is a straight line, apart from noise and shifts of their paths.
//! The line's slope proves nothing, since a hypervisor may scale a counter by a constant. But a
//! difference that bends proves two crystals.
//!
//! A pair whose difference plainly bends is apart. For any other pair, [`walk`] weighs one crystal
//! against two, at the strength of wander that those VMs show beside the rest.

mod course;
mod difference;
mod walk;

use super::track::Track;
use crate::discovery::ids::{ByVm, VmId};
use crate::discovery::matrix::{Square, pairs};
use course::Course;
use difference::Difference;

/// Odds of twenty to one, as a natural logarithm.
pub(super) const GOOD_ODDS: i8 = 3;
/// Splitting a host is the worse mistake, so equal rates stand until the odds against one crystal
/// are 150 to one. This is the natural logarithm of that.
const ODDS_TO_PART: i8 = 5;

/// A path can shift without any wander, so this many shifts are allowed for. A judgement: with
/// more, a line could follow real wander too.
const MOST_SHIFTS: usize = 2;
/// A path that shifts many times, each by too little to count as a step, leaves up to this much
/// scatter.
const RESTLESS_PATH_US: f64 = 12.0;
/// No shifts that are too small to be steps could explain this much scatter, so none are looked
/// for.
const PLAIN_WANDER_US: f64 = 100.0;

/// A counter's own wander is judged beside up to this many others. A judgement that bounds the
/// time.
const MOST_YARDSTICKS: usize = 24;

/// How two counters are related. The numbers are the odds of one crystal against two, judged by
/// their wander, as a natural logarithm.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kin {
    /// They were not watched together for long enough.
    Unknown,
    /// Their rates are equal, and their wander does not speak against one crystal.
    Same(i8),
    /// Their rates differ, or their wander speaks against one crystal. High odds mean one crystal
    /// and a scaled counter.
    Different(i8),
    /// Their rates are equal, and their difference wanders no more than a restless path could make
    /// it.
    Unclear,
    /// Their difference wanders, beyond anything that a path could do.
    Apart,
}

/// How the counters of every two VMs are related. `None` if no track is long enough to show wander.
pub(super) fn compare(
    tracks: &ByVm<Option<&Track>>,
    reference: &Track,
) -> Option<Square<Kin, VmId>> {
    let rounds = course::spaced_rounds(reference);
    let mut vms = Vec::new();
    let mut courses = Vec::new();
    for (vm, track) in tracks.iter_enumerated() {
        if let Some(course) = track.and_then(|track| Course::of(track, &rounds)) {
            vms.push(vm);
            courses.push(course);
        }
    }
    if courses.is_empty() {
        return None;
    }

    let strengths: Vec<f64> = courses
        .iter()
        .map(|course| strength_beside_others(course, &courses))
        .collect();

    let mut kin = Square::filled(tracks.len(), Kin::Unknown);
    for (a, b) in pairs(courses.len()) {
        if let Some(difference) = Difference::between(&courses[a], &courses[b]) {
            let strength_if_apart = strengths[a].min(strengths[b]);
            kin.set(vms[a], vms[b], kin_of(&difference, strength_if_apart));
        }
    }
    Some(kin)
}

/// How strongly a counter would wander from one on another host, in ppm² a second.
///
/// A difference holds the wander of both its counters, so the lower quartile is taken, where the
/// other adds least.
fn strength_beside_others(course: &Course, all: &[Course]) -> f64 {
    let mut strengths: Vec<f64> = all
        .iter()
        .step_by(all.len().div_ceil(MOST_YARDSTICKS))
        .filter_map(|other| strength_beside(course, other))
        .collect();
    strengths.sort_by(f64::total_cmp);
    strengths.get(strengths.len() / 4).copied().unwrap_or(0.0)
}

/// How strongly the difference of two counters wanders. `None` if they have one rate, since they
/// may then share a host and would show none, or if they were not watched together for long enough.
fn strength_beside(course: &Course, other: &Course) -> Option<f64> {
    let difference = Difference::between(course, other)?;
    let fits = difference.fits(1);
    if difference.shows_equal_rates(&fits[1]) {
        return None;
    }
    walk::likeliest_strength(&difference.points, &fits, difference.noise_us)
}

/// Judges one pair. `strength_if_apart` is how strongly its difference would wander on two hosts.
fn kin_of(difference: &Difference, strength_if_apart: f64) -> Kin {
    let innocent_us = difference.scatter_without_wander_us();
    // Most pairs end here, before the costly search for shifts.
    if difference.fits(0)[0].scatter_us > innocent_us + PLAIN_WANDER_US {
        return Kin::Apart;
    }

    let fits = difference.fits(MOST_SHIFTS);
    if fits[MOST_SHIFTS].scatter_us > innocent_us {
        let straight = &fits[0];
        let could_be_the_path =
            straight.scatter_us < RESTLESS_PATH_US && difference.shows_equal_rates(straight);
        return if could_be_the_path {
            Kin::Unclear
        } else {
            Kin::Apart
        };
    }

    let as_one = walk::explain(&difference.points, &fits, 0.0, difference.noise_us);
    let as_two = walk::explain(
        &difference.points,
        &fits,
        strength_if_apart,
        difference.noise_us,
    );
    // The cast saturates, and odds beyond its range are as good as certain.
    let odds = (as_one.log_likelihood - as_two.log_likelihood) as i8;
    if odds > -ODDS_TO_PART && difference.shows_equal_rates(as_one.fit) {
        Kin::Same(odds)
    } else {
        Kin::Different(odds)
    }
}
