//! Reads the JSON lists of hosts that the APIs of Ambari and Cloudera Manager give. To both, a
//! "host" is a VM, so they tell only racks.

use serde_json::Value;

use super::json::{Found, has_key, text_at};
use crate::discovery::labels::entry::{Advice, Entry};

const ADVICE: Advice = Advice {
    needs_host: false,
    text: "has only the default rack, which means that no rack is known, so none were taken \
           from it. If it came from Ambari, add fields=Hosts/ip,Hosts/rack_info to the request",
};

/// Reads one VM. Ambari has its facts under `Hosts`, and Cloudera Manager at the top. `None` for
/// any other value.
pub(super) fn read_json(vm: &Value) -> Option<Found> {
    // An OpenStack server may have a `hostId` and a `hostname` too, but it also has a `name`.
    let is_cloudera = has_key(vm, "hostId") && has_key(vm, "hostname") && !has_key(vm, "name");
    let name_pointer = if is_cloudera {
        "/hostname"
    } else {
        "/Hosts/host_name"
    };

    let mut entry = Entry::whole_vm(&text_at(vm, &[name_pointer])?);
    if let Some(address) = text_at(vm, &["/ipAddress", "/Hosts/ip"]) {
        entry.machine.also_called(&address);
    }
    if let Some(path) = text_at(vm, &["/rackId", "/Hosts/rack_info"]) {
        entry.locate(&path);
    }
    entry.advice = Some(ADVICE);
    Some(Found::vm(entry))
}
