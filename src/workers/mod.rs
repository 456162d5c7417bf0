//! Reads the list of a cluster's VMs, from Hadoop's workers file or from an Ansible inventory.

mod ansible;
mod host;
mod list;

use rackscope_input::{InputError, Source};
use rustc_hash::FxHashSet;

use crate::foreign::{self, Wanted};
use crate::names::{canonical, split_port};
use crate::text::Text;

/// Reads Hadoop's workers file, of names or addresses that may have a port, or all of an Ansible inventory.
///
/// Each VM is returned once, in the file's order. A file that lists none is an error.
pub fn read_workers(source: Source<'_>) -> Result<Vec<String>, InputError> {
    read_workers_of_groups(source, &[])
}

/// Like [`read_workers`], but takes only these groups of an Ansible inventory, unless there are none.
pub fn read_workers_of_groups(
    source: Source<'_>,
    groups: &[String],
) -> Result<Vec<String>, InputError> {
    let text = Text::read(source)?;
    let mut workers = read_any_form(&text, groups).map_err(|error| {
        foreign::explain(&text.name, &text.body, Wanted::Workers).unwrap_or(error)
    })?;

    drop_repeats(&mut workers);
    if workers.is_empty() {
        let remedy = "Put one host name or address on each line";
        return Err(text.error("it lists no workers", remedy));
    }
    Ok(workers)
}

fn read_any_form(text: &Text, groups: &[String]) -> Result<Vec<String>, InputError> {
    if let Some(inventory) = ansible::read(text)? {
        return inventory.addresses(groups, text);
    }

    if !groups.is_empty() {
        let remedy = "Leave out --group, or give an Ansible inventory";
        return Err(text.error("it has no groups", remedy));
    }
    list::read(text)
}

/// Keeps the first spelling of each worker. Two ports of one machine are two workers.
fn drop_repeats(workers: &mut Vec<String>) {
    let mut seen = FxHashSet::default();
    workers.retain(|worker| {
        let (_, port) = split_port(worker);
        seen.insert((canonical(worker), port))
    });
}
