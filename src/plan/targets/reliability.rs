//! Rates the racks by how often their DataNodes fail, for a balance by reliability.
//!
//! A rack's *factor* is that of Fazul, Cardoso and Barcelos (2019): 1 for the rack with the lowest
//! failure rate, 0 for that with the highest, and in proportion between.

use typed_index_collections::TiVec;

use crate::plan::ids::RackId;
use crate::plan::model::{DataNodes, Role};

/// Racks whose failure rates differ by less than this are equally reliable. A judgement: without
/// it, the least difference would be stretched over the whole scale, and move much data.
const EQUAL_FAILURE_RATES: f64 = 0.01;
/// The factor that the paper gives every rack where the rates are equal.
const NEUTRAL_FACTOR: f64 = 0.5;

/// The failures among one rack's DataNodes.
#[derive(Clone, Default)]
struct RackFailures {
    datanodes: f64,
    /// A dead node adds 1, and any other the share of the time that it has been down.
    down: f64,
    has_node_in_service: bool,
}

impl RackFailures {
    fn rate(&self) -> Option<f64> {
        self.has_node_in_service
            .then_some(self.down / self.datanodes)
    }
}

/// Nodes that are being decommissioned have not failed, and are left out.
pub(crate) fn factors_by_rack(datanodes: &DataNodes) -> TiVec<RackId, f64> {
    // There are never more racks than DataNodes.
    let mut racks: TiVec<RackId, RackFailures> =
        vec![RackFailures::default(); datanodes.len()].into();
    for datanode in datanodes.iter().filter(|node| node.role != Role::Leaving) {
        let rack = &mut racks[datanode.location.rack];
        rack.datanodes += 1.0;
        rack.down += match datanode.role {
            Role::Dead => 1.0,
            _ => datanode.downtime,
        };
        rack.has_node_in_service |= datanode.role == Role::InService;
    }

    let rates: Vec<Option<f64>> = racks.iter().map(RackFailures::rate).collect();
    rack_factors(&rates).into()
}

/// Each rack's factor, from its failure rate between 0 and 1.
///
/// A rack without a live node has no rate. It gets the factor 0, and does not stretch the scale.
pub(crate) fn rack_factors(rates: &[Option<f64>]) -> Vec<f64> {
    let lowest = rates.iter().flatten().copied().fold(1.0, f64::min);
    let highest = rates.iter().flatten().copied().fold(0.0, f64::max);
    let range = highest - lowest;

    let factor = |rate: &Option<f64>| match rate {
        None => 0.0,
        Some(_) if range < EQUAL_FAILURE_RATES => NEUTRAL_FACTOR,
        Some(rate) => 1.0 - (rate - lowest) / range,
    };
    rates.iter().map(factor).collect()
}
