//! The racks for Ambari, as the body of its `PUT /api/v1/clusters/NAME/hosts`. What Ambari calls a
//! host is a VM to us.
//!
//! Its parser takes a list of requests if the first byte is `[`. Each request picks its hosts by a
//! query, and one without a query would set the rack of every host in the cluster.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::place::Place;

/// What the VMs of one request have in common.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Request {
    rack_path: String,
    /// Ambari's name for what the query picks them by: `host_name` or `ip`.
    property: &'static str,
}

impl Request {
    fn to_json(&self, values: &[String]) -> Value {
        let query = format!("Hosts/{}.in({})", self.property, values.join(","));
        json!({
            "RequestInfo": { "query": query },
            "Body": { "Hosts": { "rack_info": self.rack_path } },
        })
    }
}

/// The file's text. A VM whose rack is not known is left out.
pub(super) fn requests(places: &[Place<'_>]) -> String {
    let mut values_by_request = BTreeMap::<Request, Vec<String>>::new();
    for place in places {
        let Some(rack_path) = place.rack_path() else {
            continue;
        };
        let (property, values) = identify(place);
        if !values.is_empty() {
            let request = Request {
                rack_path,
                property,
            };
            values_by_request.entry(request).or_default().extend(values);
        }
    }

    let list: Value = values_by_request
        .iter()
        .map(|(request, values)| request.to_json(values))
        .collect();
    format!("{list:#}\n")
}

/// The property to pick a VM by, and the values that it may have. Ambari knows a host by its full
/// name. If we do not know that, an address is surer than a short name.
fn identify(place: &Place<'_>) -> (&'static str, Vec<String>) {
    let names = place.dns_names();
    let addresses = place.addresses();
    let has_full_name = names.iter().any(|name| name.contains('.'));
    if has_full_name || addresses.is_empty() {
        ("host_name", names)
    } else {
        ("ip", addresses)
    }
}
