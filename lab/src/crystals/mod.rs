//! Simulated clock readings of VMs on known hosts.
//!
//! The tick counters of all VMs on a host are driven by that host's crystal. Each crystal runs a few parts
//! per million (ppm) fast or slow, and its rate wanders over time. Rackscope finds shared hosts by
//! comparing each VM's counter with that of one reference VM, through probes over the network.

mod counters;
mod path;
mod readings;
mod scene;
mod wander;

use std::ops::RangeInclusive;

use rackscope::discovery::{self, Clocks, Evidence, Inference};
use rand::Rng;
use rand::seq::SliceRandom;

use crate::layout::Layout;
pub use scene::{Migration, Scene};
pub use wander::Wander;

/// The live lab's switch shows a crystal's offset by shifting a frame's delay, so offsets must stay within
/// that delay. At this rate they do for minutes, on a network with round trips of 1 ms.
const MOST_LIVE_PPM: f64 = 2.0;
/// A judgement: well above the 50 ppb by which the benchmark lets live readings of one crystal differ.
const LEAST_LIVE_GAP_PPM: f64 = 0.2;
const VMS_PER_HOST: RangeInclusive<usize> = 1..=3;

/// Draws a crystal's rate for each host of the live lab: within ±2 ppm, and at least 0.2 ppm apart.
pub fn distinct_ppm(hosts: usize, random: &mut impl Rng) -> Vec<f64> {
    // The rates are drawn in the room that the gaps leave, and then the gaps are put in between them.
    let room_ppm = 2.0 * MOST_LIVE_PPM - LEAST_LIVE_GAP_PPM * (hosts - 1) as f64;
    let mut rates: Vec<f64> = (0..hosts)
        .map(|_| random.gen_range(0.0..room_ppm))
        .collect();
    rates.sort_by(f64::total_cmp);
    for (gaps_below, ppm) in rates.iter_mut().enumerate() {
        *ppm += LEAST_LIVE_GAP_PPM * gaps_below as f64 - MOST_LIVE_PPM;
    }

    rates.shuffle(random);
    rates
}

/// Draws one rack of hosts with one to three VMs each, and `vms` in all.
pub fn random_layout(vms: usize, random: &mut impl Rng) -> Layout {
    let mut sizes = Vec::new();
    let mut left = vms;
    while left > 0 {
        let size = random.gen_range(VMS_PER_HOST).min(left);
        left -= size;
        sizes.push(size.to_string());
    }
    Layout::new(&sizes.join(","))
}

/// What Rackscope finds from the clocks, with no other evidence.
pub fn infer(clocks: &Clocks) -> Inference {
    let mut evidence = Evidence::default();
    evidence.clocks = Some(clocks);
    discovery::infer(&evidence)
}
