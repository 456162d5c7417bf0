//! The method of the LDBAS paper for finding hosts and racks, which the benchmarks compare Rackscope with.

use std::collections::BTreeMap;

use anyhow::Result;
use linfa::DatasetBase;
use linfa::traits::{Fit, Predict};
use linfa_clustering::KMeans;
use ndarray::{Array1, Array2};
use petgraph::unionfind::UnionFind;

use super::survey::Survey;
use crate::layout::{Layout, Vm};

/// The paper assumes three levels of round-trip time: on a host, in a rack, and across racks.
const TIERS: usize = 3;
const HOST_TIER: usize = 0;
const RACK_TIER: usize = 1;

/// The numbers of two VMs, the lower first.
type Pair = (usize, usize);

impl Survey {
    /// Sorts the pairs of VMs into three tiers, by k-means on each pair's quickest sample. VMs that the
    /// nearest tier connects are a host, and those that the two nearest connect are a rack.
    pub fn plain_k_means(&self) -> Result<Layout> {
        let tiers = cluster_into_tiers(&quickest_samples(self))?;
        let vms = &self.truth.vms;
        let hosts = connected_groups(vms.len(), &tiers, HOST_TIER);
        let racks = connected_groups(vms.len(), &tiers, RACK_TIER);

        let mut found = Layout::default();
        for (number, vm) in vms.iter().enumerate() {
            found.vms.push(Vm {
                name: vm.name.clone(),
                rack: racks[number],
                host: hosts[number],
            });
        }
        Ok(found)
    }
}

fn quickest_samples(survey: &Survey) -> BTreeMap<Pair, f64> {
    let mut quickest_us = BTreeMap::new();
    for &(source, target, rtt_us) in &survey.trips {
        let pair = (source.min(target), source.max(target));
        let least_us = quickest_us.entry(pair).or_insert(rtt_us);
        *least_us = least_us.min(rtt_us);
    }
    quickest_us
}

/// Returns each pair's tier, where 0 is the cluster with the lowest centre.
fn cluster_into_tiers(rtts_us: &BTreeMap<Pair, f64>) -> Result<BTreeMap<Pair, usize>> {
    let column = Array2::from_shape_vec((rtts_us.len(), 1), rtts_us.values().copied().collect())?;
    let model = KMeans::params(TIERS).fit(&DatasetBase::from(column.clone()))?;
    let clusters: Array1<usize> = model.predict(&column);
    let centres = model.centroids();

    let mut tiers = BTreeMap::new();
    for (&pair, &cluster) in rtts_us.keys().zip(&clusters) {
        let own_centre = centres[(cluster, 0)];
        let lower_centres = centres.iter().filter(|&&centre| centre < own_centre);
        tiers.insert(pair, lower_centres.count());
    }
    Ok(tiers)
}

/// Joins the two VMs of every pair up to `farthest_tier`, and returns each VM's group.
fn connected_groups(vms: usize, tiers: &BTreeMap<Pair, usize>, farthest_tier: usize) -> Vec<usize> {
    let mut groups = UnionFind::new(vms);
    for (&(one, other), &tier) in tiers {
        if tier <= farthest_tier {
            groups.union(one, other);
        }
    }
    groups.into_labeling()
}
