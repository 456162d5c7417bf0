//! Decides which VMs have enough round trips to be placed by them.
//!
//! A VM's *peers* are the VMs to which it has a round trip. One with few peers was probably never
//! measured against those that share its host, and would wrongly seem to be alone on it.

use std::cmp::Reverse;

use petgraph::unionfind::UnionFind;

use super::ids::{ByVm, VmId, first_vms, group_by_key, pairs_among, vms_by_group};
use super::samples::RttSamples;
use crate::names::NameIndex;
use crate::topology::Machine;

/// A VM needs a quarter of the usual number of peers. This is a judgement: asking for more leaves
/// more VMs of a patchy survey unplaced, and asking for less places them on too little.
const USUAL_PEERS_DIVISOR: usize = 4;
/// It also needs this many, unless the usual VM has fewer. This is a judgement of the same kind.
const FEWEST_PEERS: usize = 3;

/// Each machine's number in the samples, or `None` if its round trips cannot place it: it has too
/// few peers, or no chain of round trips connects it to the main part of the cluster.
pub(super) fn usable_sample_numbers(
    samples: &RttSamples,
    machines: &[Machine],
) -> Vec<Option<usize>> {
    let numbers = sample_numbers(samples, machines);
    let vms: Vec<VmId> = first_vms(machines.len()).collect();

    let mut peer_counts: ByVm<usize> = vec![0; vms.len()].into();
    let mut connected = UnionFind::<usize>::new(vms.len());
    for (a, b) in pairs_among(&vms) {
        if let Some(number_of_a) = numbers[a]
            && let Some(number_of_b) = numbers[b]
            && samples.rtt_us(number_of_a, number_of_b).is_some()
        {
            peer_counts[a] += 1;
            peer_counts[b] += 1;
            connected.union(a.into(), b.into());
        }
    }

    let needed = peers_needed(&peer_counts);
    let mut usable: ByVm<Option<usize>> = vec![None; vms.len()].into();
    for vm in largest_part(connected, &numbers) {
        if peer_counts[vm] >= needed {
            usable[vm] = numbers[vm];
        }
    }
    usable.into()
}

/// Each machine's number in the samples, if they have it under exactly its name.
fn sample_numbers(samples: &RttSamples, machines: &[Machine]) -> ByVm<Option<usize>> {
    let names = samples.names();
    let index = NameIndex::new(names.iter().map(|name| [name.as_str()]));
    let number_of = |machine: &Machine| {
        let number = index.find(&machine.name);
        number.filter(|&number| names[number] == machine.name)
    };
    machines.iter().map(number_of).collect()
}

/// The connected part with the most VMs that are in the samples. Of equal parts it is the first.
fn largest_part(connected: UnionFind<usize>, numbers: &ByVm<Option<usize>>) -> Vec<VmId> {
    let parts = vms_by_group(&group_by_key(connected.into_labeling()));
    let size_of = |part: &[VmId]| part.iter().filter(|&&vm| numbers[vm].is_some()).count();
    let largest = parts.into_iter().min_by_key(|part| Reverse(size_of(part)));
    largest.unwrap_or_default()
}

/// How many peers a VM must have. The usual number is the median over the VMs that have any.
fn peers_needed(peer_counts: &ByVm<usize>) -> usize {
    let mut counts: Vec<usize> = peer_counts
        .iter()
        .copied()
        .filter(|&count| count > 0)
        .collect();
    counts.sort_unstable();
    let usual = counts.get(counts.len() / 2).copied().unwrap_or(0);

    usual
        .div_ceil(USUAL_PEERS_DIVISOR)
        .max(FEWEST_PEERS)
        .min(usual)
}
