//! Draws the layout and the round trips of a synthetic survey.
//!
//! The figures here define the families, after the surveys in `cases/` of the reference data. They are
//! chosen, not measured. Changing one, or the order of the random draws, changes what every seed gives.

use std::ops::{Range, RangeInclusive};

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::noise::Noise;
use super::survey::{FIRST_SAMPLE_EXTRA_US, Survey};
use crate::layout::Layout;

/// The kinds of survey, each named for what makes it hard.
pub const FAMILIES: [&str; 12] = [
    "plain",       // Nothing.
    "slow-vms",    // Some VMs add a delay to all their round trips.
    "busy-vms",    // Some VMs queue most probes for milliseconds, and drop a few.
    "slow-hosts",  // Each host's uplink adds a delay.
    "narrow",      // The levels of round-trip time are close together.
    "noisy",       // The queueing delays are those of the noisiest cloud.
    "zones",       // There is a fourth level, above the racks.
    "one-way",     // Pairs are measured in one direction, and some not at all.
    "one-rack",    // There are only hosts to find.
    "no-sharing",  // There are only racks to find.
    "flat",        // There are slow VMs, and nothing to find.
    "all-at-once", // Slow VMs, busy VMs and slow hosts together.
];

const RACKS: RangeInclusive<usize> = 2..=6;
/// At least two racks for each of the two zones.
const RACKS_WITH_ZONES: RangeInclusive<usize> = 4..=6;
const HOSTS_PER_RACK: RangeInclusive<usize> = 3..=5;
const VMS_PER_HOST: RangeInclusive<i32> = 1..=4;

// The round trips on a host, in a rack and across racks.
const USUAL_TIERS_US: [f64; 3] = [120.0, 260.0, 420.0];
const NARROW_TIERS_US: [f64; 3] = [150.0, 216.0, 268.0];
const NOISY_TIERS_US: [f64; 3] = [400.0, 880.0, 1480.0];
const ACROSS_ZONES_EXTRA_US: f64 = 900.0;

const SLOW_VM_SHARE: f64 = 0.25;
const SLOW_VM_DELAY_US: Range<f64> = 80.0..220.0;
const UPLINK_DELAY_US: Range<f64> = 0.0..70.0;

const BUSY_VM_SHARE: f64 = 0.2;
/// Of the probes from or to a busy VM.
const QUEUED_SHARE: f64 = 0.7;
/// Of the queued probes. The rest are lost.
const ANSWERED_SHARE: f64 = 0.9;
const MEAN_QUEUEING_US: f64 = 3000.0;

/// Of the pairs on different hosts, in the family `one-way`.
const UNMEASURED_SHARE: f64 = 0.2;
const SAMPLES_PER_PAIR: usize = 30;
/// Beyond this many VMs a pair has only its lowest samples, in one direction, as in a real survey's file.
const MOST_VMS_KEPT_WHOLE: usize = 128;
const LOWEST_SAMPLES_KEPT: usize = 4;

impl Survey {
    /// Generates a survey of two to six racks of three to five hosts, each with one to four VMs.
    pub fn generate(family: &'static str, seed: u64, noise: &Noise) -> Self {
        // Each family has layouts of its own, or one awkward layout would count twelve times.
        let family_number = FAMILIES.iter().position(|&known| known == family);
        let own_seed = seed * FAMILIES.len() as u64 + family_number.unwrap_or(0) as u64;
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(own_seed);

        let racks = match family {
            "zones" => random.gen_range(RACKS_WITH_ZONES),
            _ => random.gen_range(RACKS),
        };
        Self::sized(family, racks, HOSTS_PER_RACK, random, noise)
    }

    /// Generates a survey of a chosen size.
    pub fn sized(
        family: &'static str,
        racks: usize,
        hosts_per_rack: RangeInclusive<usize>,
        random: &mut Xoshiro256PlusPlus,
        noise: &Noise,
    ) -> Self {
        let rack_texts: Vec<String> = std::iter::repeat_n(hosts_per_rack, racks)
            .map(|hosts| draw_rack(family, hosts, random))
            .collect();
        let truth = shuffled_layout(family, &rack_texts, random);
        let trips = Network::draw(family, &truth, random).measure(noise, random);
        Self {
            family,
            truth,
            trips,
        }
    }
}

/// Draws the VMs on each host of one rack, in the notation of [`Layout::new`]. A family without shared
/// hosts gets twice as many hosts.
fn draw_rack(family: &str, hosts: RangeInclusive<usize>, random: &mut impl Rng) -> String {
    let hosts = random.gen_range(hosts);
    if matches!(family, "flat" | "no-sharing") {
        return vec!["1"; 2 * hosts].join(",");
    }

    let sizes: Vec<String> = (0..hosts)
        .map(|_| random.gen_range(VMS_PER_HOST).to_string())
        .collect();
    sizes.join(",")
}

/// Puts the racks together, and names the VMs in a random order so that names give nothing away.
fn shuffled_layout(family: &str, racks: &[String], random: &mut impl Rng) -> Layout {
    let is_one_rack = matches!(family, "flat" | "one-rack");
    let separator = if is_one_rack { "," } else { "/" };
    let mut layout = Layout::new(&racks.join(separator));

    layout.vms.shuffle(random);
    for (number, vm) in layout.vms.iter_mut().enumerate() {
        vm.name = format!("vm{number}");
    }
    layout
}

/// A layout, with the troubles that its family gives to single VMs and hosts.
struct Network<'a> {
    family: &'a str,
    layout: &'a Layout,
    /// By VM: what it adds to each of its round trips.
    own_delay_us: Vec<f64>,
    /// By VM.
    is_busy: Vec<bool>,
    /// By host: what it adds to each round trip that leaves it.
    uplink_us: Vec<f64>,
}

impl<'a> Network<'a> {
    fn draw(family: &'a str, layout: &'a Layout, random: &mut impl Rng) -> Self {
        let mut network = Self {
            family,
            layout,
            own_delay_us: vec![0.0; layout.vms.len()],
            is_busy: vec![false; layout.vms.len()],
            uplink_us: vec![0.0; layout.hosts()],
        };

        if matches!(family, "slow-vms" | "flat" | "all-at-once") {
            for delay_us in &mut network.own_delay_us {
                if random.gen_bool(SLOW_VM_SHARE) {
                    *delay_us = random.gen_range(SLOW_VM_DELAY_US);
                }
            }
        }
        if matches!(family, "busy-vms" | "all-at-once") {
            network.is_busy.fill_with(|| random.gen_bool(BUSY_VM_SHARE));
        }
        if matches!(family, "slow-hosts" | "all-at-once") {
            network
                .uplink_us
                .fill_with(|| random.gen_range(UPLINK_DELAY_US));
        }
        network
    }

    /// Probes the pairs of VMs, and returns the samples as [`Survey::trips`] holds them.
    fn measure(&self, noise: &Noise, random: &mut impl Rng) -> Vec<(usize, usize, f64)> {
        let vms = self.layout.vms.len();
        let mut trips = Vec::new();
        for source in 0..vms {
            for target in 0..vms {
                if self.skips(source, target, random) {
                    continue;
                }

                let mut samples_us = self.probe(source, target, noise, random);
                if self.is_large() {
                    samples_us.sort_by(f64::total_cmp);
                    samples_us.truncate(LOWEST_SAMPLES_KEPT);
                }
                for rtt_us in samples_us {
                    trips.push((source, target, rtt_us));
                }
            }
        }
        trips
    }

    fn is_large(&self) -> bool {
        self.layout.vms.len() > MOST_VMS_KEPT_WHOLE
    }

    /// Decides whether the survey has no samples from `source` to `target`.
    fn skips(&self, source: usize, target: usize, random: &mut impl Rng) -> bool {
        let is_one_way = self.family == "one-way" || self.is_large();
        if source == target || (is_one_way && source > target) {
            return true;
        }

        let crosses_hosts = self.layout.vms[source].host != self.layout.vms[target].host;
        self.family == "one-way" && crosses_hosts && random.gen_bool(UNMEASURED_SHARE)
    }

    /// Draws the round trips of one pair, in microseconds. Lost probes are left out.
    fn probe(
        &self,
        source: usize,
        target: usize,
        noise: &Noise,
        random: &mut impl Rng,
    ) -> Vec<f64> {
        let path_us = self.path_us(source, target);
        let delays_us = noise.draw_run(self.family == "noisy", random);
        let has_busy_end = self.is_busy[source] || self.is_busy[target];

        let mut samples_us = Vec::with_capacity(SAMPLES_PER_PAIR);
        for sample in 0..SAMPLES_PER_PAIR {
            let mut rtt_us = path_us + delays_us[random.gen_range(0..delays_us.len())];
            if sample == 0 {
                rtt_us += random.gen_range(FIRST_SAMPLE_EXTRA_US);
            }
            if has_busy_end && random.gen_bool(QUEUED_SHARE) {
                if !random.gen_bool(ANSWERED_SHARE) {
                    continue;
                }
                let exponential = -(1.0 - random.r#gen::<f64>()).ln();
                rtt_us += MEAN_QUEUEING_US * exponential;
            }
            samples_us.push(rtt_us);
        }
        samples_us
    }

    /// The round trip of a probe that meets no queue.
    fn path_us(&self, source: usize, target: usize) -> f64 {
        let one = &self.layout.vms[source];
        let other = &self.layout.vms[target];
        let tiers_us = match self.family {
            "narrow" => NARROW_TIERS_US,
            "noisy" => NOISY_TIERS_US,
            _ => USUAL_TIERS_US,
        };
        let tier = usize::from(one.host != other.host) + usize::from(one.rack != other.rack);

        let mut path_us = tiers_us[tier] + self.own_delay_us[source] + self.own_delay_us[target];
        if one.host != other.host {
            path_us += self.uplink_us[one.host] + self.uplink_us[other.host];
        }
        // The even racks are one zone, and the odd racks the other.
        if self.family == "zones" && one.rack % 2 != other.rack % 2 {
            path_us += ACROSS_ZONES_EXTRA_US;
        }
        path_us
    }
}
