//! Reads figures from the answer of `rackscope survey --json`.

use serde_json::Value;

use crate::layout::Layout;

/// Each node's figure under `key`, in the order of the layout's VMs. One that is missing is NaN.
pub fn figures(answer: &Value, layout: &Layout, key: &str) -> Vec<f64> {
    layout
        .vms
        .iter()
        .map(|vm| figure_of(answer, &vm.name, key).unwrap_or(f64::NAN))
        .collect()
}

fn figure_of(answer: &Value, name: &str, key: &str) -> Option<f64> {
    let nodes = answer["nodes"].as_array()?;
    let node = nodes.iter().find(|node| node["name"] == name)?;
    node[key].as_f64()
}

/// The largest relative error of any VM's disk read speed (PC), where 0.1 is a tenth too much or too little.
/// The true speed is an even share of the `host_mb_s` of its host's disk.
pub fn worst_pc_error(answer: &Value, layout: &Layout, host_mb_s: f64) -> f64 {
    let mut errors = Vec::new();
    for (vm, read_mb_s) in figures(answer, layout, "read_mb_s").into_iter().enumerate() {
        let implied_host_mb_s = read_mb_s * layout.mates(vm) as f64;
        errors.push((implied_host_mb_s / host_mb_s - 1.0).abs());
    }
    errors
        .into_iter()
        .max_by(f64::total_cmp)
        .unwrap_or(f64::NAN)
}

/// The rate of the fastest VM's clock less that of the slowest. It is infinite unless every VM has a rate.
pub fn clock_spread_ppb(answer: &Value) -> f64 {
    let mut rates_ppb = Vec::new();
    if let Some(clocks) = answer["clocks"].as_array() {
        rates_ppb.extend(clocks.iter().filter_map(|clock| clock["rate_ppb"].as_f64()));
    }
    let nodes = answer["nodes"].as_array().map(Vec::len);
    if nodes != Some(rates_ppb.len()) {
        return f64::INFINITY;
    }

    let fastest = rates_ppb.iter().copied().fold(f64::MIN, f64::max);
    let slowest = rates_ppb.iter().copied().fold(f64::MAX, f64::min);
    fastest - slowest
}
