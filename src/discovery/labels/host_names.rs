//! Makes each labelled host go by one name. Under two it would count as two hosts.

use std::collections::BTreeMap;

use super::entry::Entry;
use crate::names::short_name;

/// Evens out how tools differ in spelling a host: in case, in a final dot, and in whether the name
/// has its domain. The first spelling that was seen wins. A short name gets the domain if just one
/// full name begins with it.
pub(super) fn spell_hosts_alike(entries: &mut [Entry]) {
    let mut hosts: Vec<&mut String> = entries
        .iter_mut()
        .filter_map(|entry| entry.host.as_mut())
        .collect();

    let mut first_spellings = BTreeMap::<String, String>::new();
    for host in &mut hosts {
        if host.len() > 1 && host.ends_with('.') {
            host.pop();
        }
        first_spellings
            .entry(host.to_lowercase())
            .or_insert_with(|| host.clone());
    }

    let full_names = full_names_by_short_name(&first_spellings);
    for host in hosts {
        let lower_case = host.to_lowercase();
        let spelling = match full_names.get(lower_case.as_str()).map(Vec::as_slice) {
            Some(&[only]) => only,
            _ => &first_spellings[&lower_case],
        };
        host.clone_from(spelling);
    }
}

/// The spellings that have a domain, under their first part in lower case. `spellings` has each
/// under its lower case. A domain ends in a letter, so a name such as `blade.2` has none.
fn full_names_by_short_name(spellings: &BTreeMap<String, String>) -> BTreeMap<&str, Vec<&String>> {
    let mut full_names = BTreeMap::<&str, Vec<&String>>::new();
    for (lower_case, spelling) in spellings {
        if let Some(short) = short_name(lower_case)
            && lower_case.ends_with(char::is_alphabetic)
        {
            full_names.entry(short).or_default().push(spelling);
        }
    }
    full_names
}

/// Gives a VM that has only its host's id the name that another VM has for that id.
pub(super) fn name_hosts_by_id(vms: &mut [Entry]) {
    let mut name_of_id = BTreeMap::new();
    for vm in vms.iter() {
        if let Some(id) = &vm.host_id
            && let Some(host) = &vm.host
        {
            name_of_id.insert(id.value.clone(), host.clone());
        }
    }

    for vm in vms {
        if vm.host.is_none()
            && let Some(id) = &vm.host_id
        {
            vm.host = name_of_id.get(&id.value).cloned();
        }
    }
}
