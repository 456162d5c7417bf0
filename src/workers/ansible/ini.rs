//! Reads the INI form of an Ansible inventory:
//!
//! ```text
//! [datanodes]
//! dn[1:3]
//! dn4 ansible_host=10.0.0.4
//!
//! [hadoop:children]
//! datanodes
//! ```

use rackscope_input::{InputError, Line};

use super::inventory::Inventory;
use crate::names::is_address;
use crate::text::Text;

/// A heading such as `[workers]` or `[workers:vars]`.
#[derive(Clone, Copy)]
struct Section<'a> {
    group: &'a str,
    /// What the lines below it hold: `hosts`, `children` or `vars`.
    kind: &'a str,
}

impl<'a> Section<'a> {
    /// Where the lines above the first heading belong.
    const UNGROUPED: Self = Self {
        group: "ungrouped",
        kind: "hosts",
    };

    /// `None` if the line is no heading. An IPv6 address in brackets is a host.
    fn parse(line: &'a str) -> Option<Self> {
        let word = line.split_whitespace().next()?;
        let inner = word.strip_prefix('[')?.strip_suffix(']')?;
        if is_address(inner) {
            return None;
        }

        let (group, kind) = inner.split_once(':').unwrap_or((inner, "hosts"));
        Some(Self { group, kind })
    }
}

/// Whether the text has something that a plain list of workers has not: a heading, one of
/// Ansible's variables, or a range of hosts.
pub(super) fn is_ini(text: &Text) -> bool {
    text.has_line(|line| Section::parse(line).is_some() || has_variable(line) || has_range(line))
}

fn has_variable(line: &str) -> bool {
    line.contains(" ansible_") || line.contains("\tansible_")
}

/// As in `dn[1:3]`, but not the address `[fd00::1]:22`.
fn has_range(line: &str) -> bool {
    let first_word = line.split(' ').next().unwrap_or_default();
    !first_word.starts_with('[') && first_word.contains('[') && first_word.contains(':')
}

pub(super) fn read(text: &Text) -> Result<Inventory, InputError> {
    let mut inventory = Inventory::default();
    let mut section = Section::UNGROUPED;

    for line in text.lines() {
        let is_comment = line.text.starts_with(';');
        if is_comment {
            continue;
        }
        if let Some(next_section) = Section::parse(line.text) {
            section = next_section;
            inventory.add_group(section.group);
            continue;
        }

        match section.kind {
            "hosts" => read_host_line(&mut inventory, section.group, line)?,
            "children" => {
                let child = line.text.split_whitespace().next().unwrap_or_default();
                inventory.add_child(section.group, child);
            }
            "vars" => {}
            other => {
                let problem = format!("the heading above this line ends in \":{other}\"");
                return Err(
                    line.error(problem, "Change that to :vars or :children, or take it off")
                );
            }
        }
    }
    Ok(inventory)
}

/// Reads a host or a range of hosts, and the `name=value` variables that follow.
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

    // Only the first word is checked, since a quoted value may run over several.
    if words.peek().is_some_and(|word| !word.contains('=')) {
        return Err(not_a_host(line));
    }
    let Some(hosts) = inventory.add_hosts(group, pattern) else {
        return Err(not_a_host(line));
    };

    for (name, value) in words.filter_map(|word| word.split_once('=')) {
        let value = value.trim_matches(['"', '\'']);
        for host in &hosts {
            inventory.set_variable(host, name, value);
        }
    }
    Ok(())
}

fn not_a_host(line: Line<'_>) -> InputError {
    let problem = format!("\"{}\" is not a host of an Ansible inventory", line.text);
    line.error(
        problem,
        "Put one host on each line, followed only by its variables",
    )
}
