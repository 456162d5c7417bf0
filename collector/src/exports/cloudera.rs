//! The racks for Cloudera Manager. What it calls a host is a VM to us.
//!
//! Its API names a host by an id of its own, which only its list of hosts gives. So the operator
//! hands us that list once, and we write two files. One is the list again (an `ApiHostList`), which
//! keeps the ids for later exports. The other is the `ApiBatchRequest` that sets the racks.

use rackscope::names::some_of;
use rackscope::topology::Topology;
use rackscope_input::{InputError, Source};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::place::Place;
use super::spelling::is_plain;

/// The API of Cloudera Manager 6.1. Later releases serve the earlier versions too.
const API: &str = "/api/v31";
const REMEDY: &str = "Give --cloudera-hosts what Cloudera Manager answers to GET /api/v31/hosts";

/// The fields that we use of a host in Cloudera Manager's API.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct ApiHost {
    /// `None` for a VM of ours that the manager's list does not have.
    #[serde(skip_serializing_if = "Option::is_none")]
    host_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hostname: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ip_address: Option<String>,
    /// Never read from a file, so that no request is made for a host that we do not know.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    rack_id: Option<String>,
}

impl ApiHost {
    /// Describes a VM that the manager's list does not have, by its full name if we know that.
    fn unlisted(place: &Place<'_>) -> Self {
        let names = place.dns_names();
        let full_name = names.iter().find(|name| name.contains('.'));
        Self {
            host_id: None,
            hostname: full_name.or(names.first()).cloned(),
            ip_address: place.addresses().into_iter().next(),
            rack_id: place.rack_path(),
        }
    }

    /// Its name and then its address, as far as it has them.
    fn spellings(&self) -> impl Iterator<Item = &str> {
        self.hostname
            .iter()
            .chain(&self.ip_address)
            .map(String::as_str)
    }
}

#[derive(Deserialize)]
struct ApiHostList {
    items: Vec<ApiHost>,
}

/// Reads a list of hosts, and keeps the *managed* ones: those that have an id.
pub(super) fn read_managed(source: Source<'_>) -> Result<Vec<ApiHost>, InputError> {
    let file = source.name().to_owned();
    let mut hosts = Vec::new();
    for document in source.json()? {
        let list: ApiHostList = serde_json::from_value(document).map_err(|error| {
            let problem = format!("this is not Cloudera Manager's list of hosts: {error}");
            InputError::new(&file, problem, REMEDY)
        })?;
        hosts.extend(list.items);
    }
    hosts.retain(|host| host.host_id.is_some());

    for id in hosts.iter().filter_map(|host| host.host_id.as_deref()) {
        if !is_safe_in_a_url(id) {
            let problem = format!("\"{id}\" is not a hostId");
            return Err(InputError::new(&file, problem, REMEDY));
        }
    }
    Ok(hosts)
}

/// An id becomes the end of a request's path, so it must not be `..` or hold a slash.
fn is_safe_in_a_url(id: &str) -> bool {
    id.starts_with(char::is_alphanumeric) && id.chars().all(is_plain)
}

/// Reads the list that the operator gave, which is of no use without ids.
pub(super) fn read_operators_list(source: Source<'_>) -> Result<Vec<ApiHost>, InputError> {
    let file = source.name().to_owned();
    let hosts = read_managed(source)?;
    if hosts.is_empty() {
        return Err(InputError::new(&file, "no host in it has a hostId", REMEDY));
    }
    Ok(hosts)
}

/// The manager's hosts, matched with our VMs.
pub(super) struct Hosts {
    /// First the manager's own, and then those of our VMs that it does not list.
    all: Vec<ApiHost>,
}

impl Hosts {
    /// Gives each `managed` host the rack of the VM that has its name or address.
    pub(super) fn new(managed: Vec<ApiHost>, places: &[Place<'_>], topology: &Topology) -> Self {
        let index = topology.index();
        let mut is_listed = vec![false; places.len()];

        let mut all = managed;
        for host in &mut all {
            if let Some(node) = index.find_any(host.spellings()) {
                host.rack_id = places[node].rack_path();
                is_listed[node] = true;
            }
        }

        for (node, place) in places.iter().enumerate() {
            if !is_listed[node] {
                all.push(ApiHost::unlisted(place));
            }
        }
        Self { all }
    }

    /// The text of `cloudera-hosts.json`.
    pub(super) fn to_list(&self) -> String {
        format!("{:#}\n", json!({ "items": self.all }))
    }

    /// The text of `cloudera-racks.json`: a request for each host that has an id and a rack.
    pub(super) fn to_batch(&self) -> String {
        let mut requests = Vec::new();
        for host in &self.all {
            if let Some(id) = &host.host_id
                && host.rack_id.is_some()
            {
                requests.push(json!({
                    "method": "PUT",
                    "url": format!("{API}/hosts/{id}"),
                    "body": host,
                    "contentType": "application/json",
                    "acceptType": "application/json",
                }));
            }
        }
        format!("{:#}\n", json!({ "items": requests }))
    }

    /// Tells the operator which VMs the batch leaves out for lack of an id, if any.
    pub(super) fn note(&self) -> Option<String> {
        let unlisted: Vec<&ApiHost> = self
            .all
            .iter()
            .filter(|host| host.host_id.is_none())
            .collect();
        if unlisted.is_empty() {
            return None;
        }
        if unlisted.len() == self.all.len() {
            return Some(format!(
                "cloudera-racks.json is empty until the hosts' ids are known. {REMEDY}."
            ));
        }

        let names = unlisted.iter().filter_map(|host| host.spellings().next());
        Some(format!(
            "Cloudera Manager's list lacks these, so cloudera-racks.json does too: {}. {REMEDY}.",
            some_of(names)
        ))
    }
}
