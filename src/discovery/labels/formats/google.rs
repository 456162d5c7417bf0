//! Reads the JSON of `gcloud compute instances list --format=json`.

use serde_json::Value;

use super::json::{Found, all_texts_at, has_key, text_at, text_in_any_case, text_in_each};
use super::values::{last_part, part_after};
use crate::discovery::labels::entry::{Advice, Entry, ScopedId};

pub(super) const ADVICE: Advice = Advice {
    needs_host: false,
    text: "gives zones at most. Google tells racks and hosts only in \
           `gcloud compute instances list --format=json`, for VMs with a compact placement policy \
           and for its A3, A4 and H4D machine types",
};

/// Any of these marks an instance, even if a `--format` that picks fields has left out its kind.
const INSTANCE_KEYS: [&str; 3] = ["resourceStatus", "physicalHost", "networkInterfaces"];
/// The keys of `physicalHostTopology`, from the widest to the narrowest.
const TOPOLOGY_LEVELS: [&str; 4] = ["cluster", "block", "subblock", "host"];

/// Reads one instance. `None` for any other value.
pub(super) fn read_json(vm: &Value) -> Option<Found> {
    let is_instance =
        vm["kind"] == "compute#instance" || INSTANCE_KEYS.iter().any(|key| has_key(vm, key));
    if !is_instance {
        return None;
    }

    let mut entry = Entry::whole_vm(&text_at(vm, &["/name"])?);
    entry.add_names(all_texts_at(vm, &["/hostname"]));
    entry.add_names(text_in_each(&vm["networkInterfaces"], "/networkIP"));
    entry.id = ScopedId::of("google", text_at(vm, &["/id"]));
    // To Google, a terminated VM is a stopped one.
    entry.is_stopped = vm["status"] == "TERMINATED" || vm["status"] == "SUSPENDED";
    entry.advice = Some(ADVICE);

    // The zone is a URL that ends in `projects/PROJECT/zones/ZONE`.
    let zone_url = text_at(vm, &["/zone"]);
    entry.zone = zone_url.as_deref().map(|url| last_part(url).to_owned());
    let project = zone_url.and_then(|url| part_after(&url, "projects"));

    if let Some((host, above_host)) = path_to_host(vm).split_last() {
        // Under a placement policy, each project has its own ids for the hosts.
        let scope = format!("google {}", project.unwrap_or_default());
        entry.host_id = ScopedId::of(&scope, Some(host.clone()));

        if !above_host.is_empty() {
            entry.rack = Some(above_host.join("-"));
            entry.host_is_per_rack = true;
        }
    }
    Some(Found::vm(entry))
}

/// The ids of the VM's place, from the widest down to its host. Empty if the host is not given.
/// Google gives them as one path, or as an object with a key for each level.
fn path_to_host(vm: &Value) -> Vec<String> {
    if let Some(path) = text_at(vm, &["/resourceStatus/physicalHost", "/physicalHost"]) {
        let ids = path.split('/').filter(|id| !id.is_empty());
        return ids.map(str::to_owned).collect();
    }

    let id_at = |level| text_in_any_case(vm, &["resourceStatus", "physicalHostTopology", level]);
    if id_at("host").is_none() {
        return Vec::new();
    }
    TOPOLOGY_LEVELS.into_iter().filter_map(id_at).collect()
}
