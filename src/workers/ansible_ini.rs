//! The INI form of an Ansible inventory.

use rackscope_input::{InputError, Line};

use super::ansible::Inventory;
use crate::names::is_address;
use crate::text::Text;

/// A heading such as `[workers]` or `[workers:vars]`.
#[derive(Clone, Copy)]
struct Section<'a> {
    group: &'a str,
    kind: &'a str,
}

fn section(line: &str) -> Option<Section<'_>> {
    let word = line.split_whitespace().next()?;
    let inner = word.strip_prefix('[')?.strip_suffix(']')?;
    if is_address(inner) {
        return None;
    }
    let (group, kind) = inner.split_once(':').unwrap_or((inner, "hosts"));
    Some(Section { group, kind })
}

pub(super) fn is_ini(text: &Text) -> bool {
    let has_range = |line: &str| {
        !line.starts_with('[')
            && line
                .split(' ')
                .next()
                .is_some_and(|word| word.contains('[') && word.contains(':'))
    };
    text.has_line(|line| {
        section(line).is_some()
            || line.contains(" ansible_")
            || line.contains("\tansible_")
            || has_range(line)
    })
}

pub(super) fn read(text: &Text) -> Result<Inventory, InputError> {
    let mut inventory = Inventory::default();
    let mut current = Section {
        group: "ungrouped",
        kind: "hosts",
    };
    for line in text.lines().filter(|line| !line.text.starts_with(';')) {
        if let Some(section) = section(line.text) {
            inventory.add_group(section.group);
            current = section;
            continue;
        }
        match current.kind {
            "hosts" => read_host_line(&mut inventory, current.group, line)?,
            "children" => inventory.add_child(
                current.group,
                line.text.split_whitespace().next().unwrap_or_default(),
            ),
            "vars" => {}
            other => {
                let problem = format!("the section's kind is \"{other}\"");
                return Err(line.error(problem, "Ansible knows only :vars and :children"));
            }
        }
    }
    Ok(inventory)
}

fn read_host_line(
    inventory: &mut Inventory,
    group: &str,
    line: Line<'_>,
) -> Result<(), InputError> {
    let mut words = line
        .text
        .split_whitespace()
        .take_while(|word| !word.starts_with('#'))
        .peekable();
    let pattern = words.next().unwrap_or_default();
    line.require_decoded(pattern)?;

    let variables_follow = words.peek().is_none_or(|word| word.contains('='));
    let hosts = if variables_follow {
        inventory.add_hosts(group, pattern)
    } else {
        None
    };
    let Some(hosts) = hosts else {
        let problem = format!("\"{}\" is not a host of an Ansible inventory", line.text);
        return Err(line.error(
            problem,
            "Give one host a line, followed only by its variables",
        ));
    };
    for (name, value) in words.filter_map(|word| word.split_once('=')) {
        for host in &hosts {
            inventory.set_variable(host, name, value.trim_matches(['"', '\'']));
        }
    }
    Ok(())
}
