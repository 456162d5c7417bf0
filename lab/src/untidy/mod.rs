//! Generated surveys of clouds whose round trips form no tidy tree of hosts and racks, and how an answer
//! to one is judged.
//!
//! The figures here define the families, after the surveys in `untidy/` of the reference data. They are
//! chosen, not measured. Changing one, or the order of the random draws, changes what every seed gives.

mod places;
mod regions;

use rackscope::topology::Topology;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::layout::{Layout, RACK, Vm};
use crate::synthetic::{FIRST_SAMPLE_EXTRA_US, Noise, Survey, layout_of};
use places::{Place, draw_places};
pub use regions::regions_that_share_a_host;

/// The kinds of survey, each named for what makes it hard. Round trips alone cannot solve the first three.
pub const FAMILIES: [&str; 11] = [
    "no-host-tier",      // VMs on one host are no nearer than others in their rack.
    "half-the-hosts",    // That holds for every other host.
    "slower-mates",      // VMs on one host are farther apart than others in their rack.
    "many-paths",        // Each pair in different racks has a path of its own length.
    "scattered",         // Most VMs are alone in their rack.
    "tiny",              // There are only 6 to 12 VMs.
    "three-hypervisors", // There are three hosts, in one rack.
    "big-hosts",         // A host has 6 to 16 VMs.
    "flat-zones",        // There are three zones, with no structure inside.
    "regions",           // There are three regions of two such zones.
    "sparse",            // As `flat-zones`, but each VM probes only a few others.
];

// The round trip between two VMs, by the smallest thing that they share. A pod is a group of racks.
const HOST_US: f64 = 60.0;
const RACK_US: f64 = 110.0;
const POD_US: f64 = 170.0;
const ZONE_US: f64 = 240.0;
const ACROSS_ZONES_US: f64 = 900.0;
const ACROSS_REGIONS_US: f64 = 70_000.0;

/// In place of [`HOST_US`], in the family `slower-mates`.
const SLOWER_HOST_US: f64 = RACK_US + 30.0;
/// In place of [`ACROSS_ZONES_US`], in the family `regions`.
const ACROSS_ZONES_OF_A_REGION_US: f64 = 1200.0;
/// The most that a path between racks is longer than the shortest, in the family `many-paths`.
const LONGEST_DETOUR_US: f64 = 45.0;
/// How many others each VM probes, in the family `sparse`.
const SPARSE_PEERS: usize = 6;
/// The most that a VM adds to each of its round trips.
const MOST_OWN_DELAY_US: f64 = 12.0;
const SAMPLES_PER_PAIR: usize = 20;

/// A survey of an untidy cloud.
pub struct Untidy {
    /// The round trips, and the true hosts and racks.
    pub survey: Survey,
    /// The same VMs, with each one's zone in place of its rack.
    zones: Layout,
}

impl Untidy {
    /// Generates a survey of one of the [`FAMILIES`]. No two families share a seed's random numbers.
    pub fn generate(family: &'static str, seed: u64, noise: &Noise) -> Self {
        let family_number = FAMILIES.iter().position(|&known| known == family);
        let own_seed = seed * FAMILIES.len() as u64 + family_number.unwrap_or(0) as u64;
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(own_seed);

        let places = draw_places(family, random);
        let trips = draw_trips(family, &places, noise, random);
        Self {
            survey: Survey {
                family,
                truth: layout(&places, |place| place.rack),
                trips,
            },
            zones: layout(&places, |place| place.zone),
        }
    }

    /// Whether the topology has just the true hosts, whatever its racks.
    pub fn has_exact_hosts(&self, found: &Topology) -> bool {
        layout_of(found).has_the_hosts_of(&self.survey.truth)
    }

    /// Whether the topology has a rack that spans two zones, so that Hadoop could not tell them apart.
    pub fn loses_a_zone(&self, found: &Topology) -> bool {
        !layout_of(found).nests_in(RACK, &self.zones, RACK)
    }
}

/// Returns the samples as [`Survey::trips`] holds them.
fn draw_trips(
    family: &str,
    places: &[Place],
    noise: &Noise,
    random: &mut impl Rng,
) -> Vec<(usize, usize, f64)> {
    let runs = noise.calm_runs(random);
    let own_delay_us: Vec<f64> = places
        .iter()
        .map(|_| random.gen_range(0.0..MOST_OWN_DELAY_US))
        .collect();
    let targets_by_source: Vec<Vec<usize>> = (0..places.len())
        .map(|source| draw_targets(family, source, places.len(), random))
        .collect();

    let mut trips = Vec::new();
    for (source, targets) in targets_by_source.into_iter().enumerate() {
        for target in targets {
            let path_us = draw_path_us(family, places[source], places[target], random);
            let least_us = path_us + own_delay_us[source] + own_delay_us[target];
            let queueing_us = runs[random.gen_range(0..runs.len())];

            let first_us = least_us + random.gen_range(FIRST_SAMPLE_EXTRA_US);
            trips.push((source, target, first_us));
            for _ in 1..SAMPLES_PER_PAIR {
                let delay_us = queueing_us[random.gen_range(0..queueing_us.len())];
                trips.push((source, target, least_us + delay_us));
            }
        }
    }
    trips
}

/// The VMs that `source` probes. Those are all before it, so that each pair is measured once, unless the
/// survey is sparse.
fn draw_targets(family: &str, source: usize, vms: usize, random: &mut impl Rng) -> Vec<usize> {
    if family != "sparse" {
        return (0..source).collect();
    }

    let others: Vec<usize> = (0..vms).filter(|&vm| vm != source).collect();
    others
        .choose_multiple(random, SPARSE_PEERS)
        .copied()
        .collect()
}

/// The network's part of the round trip between two places.
fn draw_path_us(family: &str, one: Place, other: Place, random: &mut impl Rng) -> f64 {
    if one.region != other.region {
        return ACROSS_REGIONS_US;
    }
    if one.zone != other.zone {
        return match family {
            "regions" => ACROSS_ZONES_OF_A_REGION_US,
            _ => ACROSS_ZONES_US,
        };
    }
    if one.rack != other.rack {
        let shortest_us = if one.pod == other.pod {
            POD_US
        } else {
            ZONE_US
        };
        return match family {
            "many-paths" => shortest_us + random.gen_range(0.0..LONGEST_DETOUR_US),
            _ => shortest_us,
        };
    }
    if one.host != other.host {
        return RACK_US;
    }
    match family {
        "no-host-tier" => RACK_US,
        "half-the-hosts" if one.host % 2 == 1 => RACK_US,
        "slower-mates" => SLOWER_HOST_US,
        _ => HOST_US,
    }
}

/// Names the VMs. `rack_of` says which part of a place counts as its rack.
fn layout(places: &[Place], rack_of: fn(&Place) -> usize) -> Layout {
    let mut layout = Layout::default();
    for (number, place) in places.iter().enumerate() {
        layout.vms.push(Vm {
            name: format!("vm{number}"),
            rack: rack_of(place),
            host: place.host,
        });
    }
    layout
}
