//! Reads the two document forms of an Ansible inventory: YAML, and the JSON of
//! `ansible-inventory --list`. Both map each group's name to its `hosts` and its `children`.

use rackscope_input::{InputError, Table};
use serde_yaml::Value;

use super::inventory::Inventory;
use crate::text::Text;

/// The key under which the JSON keeps the hosts' variables. It is no group.
const META: &str = "_meta";
/// An inventory is not our format, so a `version` in it must not be taken for a newer one of ours.
const ANY_VERSION: u32 = u32::MAX;

/// Whether the text is JSON, or YAML with the keys of an inventory.
pub(super) fn is_document(text: &Text) -> Result<bool, InputError> {
    let has_group_key =
        text.has_line(|line| line.starts_with("hosts:") || line.starts_with("children:"));
    // Our own topology.yaml has `hosts:` too.
    let is_topology = text.has_line(|line| line == "racks:");

    Ok((has_group_key && !is_topology) || is_json(text)?)
}

fn is_json(text: &Text) -> Result<bool, InputError> {
    Ok(Table::new(text.source()?)?.is_json())
}

pub(super) fn read(text: &Text) -> Result<Inventory, InputError> {
    let document = parse(text)?;

    let mut inventory = Inventory::default();
    for (name, group) in named_items(&document) {
        if name != META {
            read_group(&mut inventory, name, group, text)?;
        }
    }
    for (host, variables) in named_items(&document[META]["hostvars"]) {
        read_variables(&mut inventory, host, variables);
    }

    if !inventory.has_hosts() {
        let remedy = "Give Hadoop's workers file, or the output of `ansible-inventory --list`";
        return Err(text.error(
            "it is YAML or JSON, but no Ansible inventory with hosts",
            remedy,
        ));
    }
    Ok(inventory)
}

/// Either form as a YAML value, with YAML's `<<` merge keys carried out.
fn parse(text: &Text) -> Result<Value, InputError> {
    let mut document: Value = if is_json(text)? {
        let first_value = text.source()?.json()?.into_iter().next();
        serde_yaml::to_value(first_value).unwrap_or_default()
    } else {
        text.source()?.yaml(ANY_VERSION)?
    };

    document
        .apply_merge()
        .map_err(|error| text.error(format!("broken YAML: {error}"), "Correct it"))?;
    Ok(document)
}

/// Adds a group with its hosts, and the groups below it. `text` is only for errors.
fn read_group(
    inventory: &mut Inventory,
    name: &str,
    group: &Value,
    text: &Text,
) -> Result<(), InputError> {
    inventory.add_group(name);

    // An inventory script may give a group as a bare list of hosts.
    let patterns = if group.is_sequence() {
        group
    } else {
        &group["hosts"]
    };
    for (pattern, variables) in named_items(patterns) {
        let Some(hosts) = inventory.add_hosts(name, pattern) else {
            let problem = format!("\"{pattern}\" is not a host name or a range of them");
            return Err(text.error(problem, "Correct it"));
        };
        for host in hosts {
            read_variables(inventory, &host, variables);
        }
    }

    for (child_name, child) in named_items(&group["children"]) {
        inventory.add_child(name, child_name);
        read_group(inventory, child_name, child, text)?;
    }
    Ok(())
}

/// Passes on those of a host's variables that are text or whole numbers.
fn read_variables(inventory: &mut Inventory, host: &str, variables: &Value) {
    for (name, value) in named_items(variables) {
        // Newer releases of Ansible wrap the text that a plugin found.
        let wrapped = value["__ansible_unsafe"].as_str();

        if let Some(text) = value.as_str().or(wrapped) {
            inventory.set_variable(host, name, text);
        } else if let Some(number) = value.as_u64() {
            inventory.set_variable(host, name, &number.to_string());
        }
    }
}

/// Each name with its value. YAML lists hosts and children as keys with values, and JSON as bare
/// names, whose value is then null.
fn named_items(value: &Value) -> Vec<(&str, &Value)> {
    match value {
        Value::Mapping(items) => items
            .iter()
            .filter_map(|(name, item)| Some((name.as_str()?, item)))
            .collect(),
        Value::Sequence(names) => names
            .iter()
            .filter_map(|name| Some((name.as_str()?, &Value::Null)))
            .collect(),
        Value::String(only_name) => vec![(only_name, &Value::Null)],
        _ => Vec::new(),
    }
}
