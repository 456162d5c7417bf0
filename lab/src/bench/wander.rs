//! How well an hour of simulated clock readings shows the hosts of 200 VMs, with no other evidence.
//! Wander is the slow change of a crystal's rate. It tells apart hosts whose rates match by chance.

use anyhow::Result;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::measuring::first_seed;
use super::sheet::{Row, Sheet};
use crate::crystals::{self, Scene, Wander};
use crate::layout::HOST;
use crate::synthetic::{Noise, layout_of};

const VMS: usize = 200;
const RUNS: u64 = 30;
/// The standard deviations of the crystals' rates: as among assorted servers, and as in one batch.
const SPREADS_PPM: [f64; 2] = [10.0, 1.0];
/// In each run the hypervisor multiplies one VM's counter by one of these: as KVM does, as between two
/// makes of processor, and as after a move between like hosts.
const SCALINGS: [f64; 3] = [1.0003, 1.2, 1.000_003];

pub(super) fn measure(sheet: &mut Sheet) -> Result<()> {
    let (noise, _) = Noise::load()?;
    let first_seed = first_seed()?;

    let mut kinds = vec![
        ("modelled wander", Wander::RandomWalk),
        ("no wander", Wander::None),
    ];
    if let Ok(recorded) = Wander::recorded() {
        kinds.push(("recorded wander", recorded));
    }

    for (name, wander) in kinds {
        for spread_ppm in SPREADS_PPM {
            let mut tally = Tally::default();
            for seed in first_seed..first_seed + RUNS {
                tally.simulate_hour(seed, spread_ppm, &wander, &noise);
            }
            let measure = format!("{RUNS} hours, {name}, crystals spread {spread_ppm} ppm");
            tally.report(sheet, &measure, &wander);
        }
    }
    Ok(())
}

/// Counts of runs.
#[derive(Default)]
struct Tally {
    /// Some VMs of one host came out on different hosts.
    split: u64,
    /// Some VMs of different hosts came out on one.
    joined: u64,
    /// The VM with the scaled counter was not found to share its host.
    scaled_is_alone: u64,
    /// Rackscope called the hosts certain.
    measured: u64,
    wrongly_measured: u64,
}

impl Tally {
    /// Draws a cluster, reads its clocks for an hour, infers its hosts, and counts the outcome.
    fn simulate_hour(&mut self, seed: u64, spread_ppm: f64, wander: &Wander, noise: &Noise) {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let truth = crystals::random_layout(VMS, random);
        let mut scene = Scene::hour(&truth, spread_ppm, wander.clone(), random);
        // The first VM that shares its host and is not the reference.
        let scaled_vm = (1..VMS).find(|&vm| truth.mates(vm) > 1).unwrap_or(0);
        let factor = SCALINGS[seed as usize % SCALINGS.len()];
        scene.scaled.push((scaled_vm, factor));

        let topology = crystals::infer(&scene.read(seed, noise)).topology;
        let found = layout_of(&topology);
        let is_measured = topology.verdict.hosts.is_certain();
        let scaled_name = &truth.vms[scaled_vm].name;
        let scaled_as_found = found.vms.iter().position(|vm| vm.name == *scaled_name);

        self.split += u64::from(!truth.nests_in(HOST, &found, HOST));
        self.joined += u64::from(!found.nests_in(HOST, &truth, HOST));
        self.scaled_is_alone += u64::from(scaled_as_found.is_none_or(|vm| found.mates(vm) == 1));
        self.measured += u64::from(is_measured);
        self.wrongly_measured += u64::from(is_measured && !found.has_the_hosts_of(&truth));
    }

    /// Without wander the hosts cannot all be found, so then the only target is not to claim them wrongly.
    fn report(&self, sheet: &mut Sheet, measure: &str, wander: &Wander) {
        let must_be_exact = !matches!(wander, Wander::None);
        let is_exact = self.split + self.joined == 0;
        sheet.add(&Row {
            measure,
            target: if must_be_exact {
                "none split or joined"
            } else {
                "none wrongly measured"
            },
            is_met: self.wrongly_measured == 0 && (is_exact || !must_be_exact),
            measured: &format!(
                "split {} (the scaled VM {}), joined {}; measured {}, wrongly {}",
                self.split, self.scaled_is_alone, self.joined, self.measured, self.wrongly_measured
            ),
            peer: "",
        });
    }
}
