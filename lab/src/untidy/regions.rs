//! Checks inference on recorded pings between 19 AWS regions, of which no two share a host or a rack.

use anyhow::{Context, Result};
use rackscope::discovery::{self, Evidence, RttSamples};
use rackscope::topology::Machine;
use rackscope_input::Source;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::needs::reference_data;

/// There are half a million subsets, too many to try. This many of each size are drawn.
const SUBSETS_OF_EACH_SIZE: usize = 100;

/// Infers a topology from many subsets of the regions. Returns how many subsets were tried, and in how
/// many of them two regions came out on one host or in one rack.
pub fn regions_that_share_a_host(seed: u64) -> Result<(usize, usize)> {
    let data = reference_data().context("there is no reference data")?;
    let samples = RttSamples::read(Source::open(&data.join("measured/aws_regions_19.csv"))?)?;
    let regions: Vec<Machine> = samples
        .names()
        .iter()
        .map(|name| Machine::named(name))
        .collect();

    let subsets = draw_subsets(&regions, seed);
    let wrong = subsets
        .iter()
        .filter(|subset| has_shared_rack(&samples, subset));
    Ok((subsets.len(), wrong.count()))
}

/// Returns every pair of regions, and random subsets of each larger size.
fn draw_subsets(regions: &[Machine], seed: u64) -> Vec<Vec<Machine>> {
    let mut subsets = Vec::new();
    for (number, one) in regions.iter().enumerate() {
        for other in &regions[..number] {
            subsets.push(vec![one.clone(), other.clone()]);
        }
    }

    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    for size in 3..=regions.len() {
        for _ in 0..SUBSETS_OF_EACH_SIZE {
            subsets.push(regions.choose_multiple(random, size).cloned().collect());
        }
    }
    subsets
}

/// Whether inference among just these machines puts two of them in one rack.
fn has_shared_rack(samples: &RttSamples, machines: &[Machine]) -> bool {
    let mut evidence = Evidence::default();
    evidence.samples = Some(samples);
    evidence.machines = machines.to_vec();
    discovery::infer(&evidence).topology.racks().count() < machines.len()
}
