//! Draws where the VMs of an untidy cloud are. A region holds zones, a zone holds pods, a pod holds racks,
//! and a rack holds hosts.

use std::ops::RangeInclusive;

use rand::Rng;
use rand::seq::SliceRandom;

/// How many VMs a cluster of the family `tiny` has.
const TINY_VMS: RangeInclusive<usize> = 6..=12;

/// Where a VM is. Each number is unique across the cluster.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Place {
    pub region: usize,
    pub zone: usize,
    pub pod: usize,
    pub rack: usize,
    pub host: usize,
}

/// Draws a place for each VM, again and again until the cluster is one of its family.
pub(super) fn draw_places(family: &str, random: &mut impl Rng) -> Vec<Place> {
    let shape = Shape::of(family);
    loop {
        let places = shape.draw(random);
        if is_of_its_family(family, &places) {
            return places;
        }
    }
}

/// Whether a cluster has what its shape leaves to chance: a tiny one the right size, and a tiny or a
/// scattered one a shared host to find.
fn is_of_its_family(family: &str, places: &[Place]) -> bool {
    let hosts = places.iter().map(|place| place.host + 1).max().unwrap_or(0);
    let has_shared_host = hosts < places.len();
    match family {
        "tiny" => has_shared_host && TINY_VMS.contains(&places.len()),
        "scattered" => has_shared_host,
        _ => true,
    }
}

/// How many of each thing the one above it holds.
struct Shape {
    regions: usize,
    zones: usize,
    pods: RangeInclusive<usize>,
    racks: RangeInclusive<usize>,
    hosts: RangeInclusive<usize>,
    /// Each host draws one of these, so a number that is listed twice is twice as likely.
    vms: Vec<usize>,
}

impl Shape {
    fn usual() -> Self {
        Self {
            regions: 1,
            zones: 1,
            pods: 2..=2,
            racks: 2..=3,
            hosts: 2..=4,
            vms: vec![1, 1, 2, 2, 3],
        }
    }

    fn one_pod() -> Self {
        Self {
            pods: 1..=1,
            ..Self::usual()
        }
    }

    /// The sizes are chosen to give each family the difficulty that it is named for.
    fn of(family: &str) -> Self {
        let usual = Self::usual();
        let one_pod = Self::one_pod();

        match family {
            "no-host-tier" => Self { zones: 3, ..usual },
            "half-the-hosts" => Self {
                racks: 3..=5,
                hosts: 3..=6,
                ..one_pod
            },
            "scattered" => Self {
                pods: 3..=3,
                racks: 7..=12,
                hosts: 1..=1,
                vms: vec![1, 1, 1, 1, 2],
                ..usual
            },
            "tiny" => Self {
                racks: 2..=2,
                hosts: 1..=3,
                ..one_pod
            },
            "three-hypervisors" => Self {
                racks: 1..=1,
                hosts: 3..=3,
                vms: vec![2, 3, 4, 5],
                ..one_pod
            },
            "big-hosts" => Self {
                racks: 2..=2,
                hosts: 2..=4,
                vms: (6..=16).collect(),
                ..one_pod
            },
            "flat-zones" | "sparse" => Self {
                zones: 3,
                racks: 1..=1,
                hosts: 12..=24,
                vms: vec![1],
                ..one_pod
            },
            "regions" => Self {
                regions: 3,
                zones: 2,
                racks: 1..=1,
                hosts: 3..=6,
                vms: vec![1],
                ..one_pod
            },
            _ => usual,
        }
    }

    /// Returns the places in a random order, so that the VMs' names give nothing away.
    fn draw(&self, random: &mut impl Rng) -> Vec<Place> {
        let mut places = Vec::new();
        let mut next = Place::default();
        for zone in 0..self.regions * self.zones {
            next.zone = zone;
            next.region = zone / self.zones;
            for _ in 0..random.gen_range(self.pods.clone()) {
                for _ in 0..random.gen_range(self.racks.clone()) {
                    for _ in 0..random.gen_range(self.hosts.clone()) {
                        let vms = self.vms[random.gen_range(0..self.vms.len())];
                        places.extend(std::iter::repeat_n(next, vms));
                        next.host += 1;
                    }
                    next.rack += 1;
                }
                next.pod += 1;
            }
        }

        places.shuffle(random);
        places
    }
}
