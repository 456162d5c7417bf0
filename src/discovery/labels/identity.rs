//! Decides which entries are one VM. A VM's name and its address must come together, and two VMs
//! that happen to share a name or an address must not.
//!
//! A "spelling" is any of a VM's names and addresses, and its "holders" are the entries that have
//! it. [`drop_shared_spellings`] runs first, so that [`group_by_vm`] can trust those that are left.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;

use super::entry::Entry;
use crate::names::{canonical, is_address, short_name, spelled_address, split_port};
use crate::numbered::{members_of, number_groups};
use crate::topology::Machine;

/// Each holder of a spelling is compared with only this many that follow it. That keeps an address
/// that every VM has, such as Docker's, from costing quadratic time. The figure is a judgement of
/// how many entries one VM may have in a row.
const HOLDERS_COMPARED: usize = 16;

/// A name or an address in the form in which it is compared.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Spelling {
    canonical: String,
    /// Two ports of one address are two DataNodes.
    port: Option<u16>,
}

impl Spelling {
    fn of(written: &str) -> Self {
        let (_, port) = split_port(written);
        Self {
            canonical: canonical(written),
            port,
        }
    }

    /// The less exact spellings that this one implies: its short name, the address within an EC2
    /// name, and itself without its port.
    fn shorter_forms(&self) -> Vec<Self> {
        let without_port = |canonical: String| Self {
            canonical,
            port: None,
        };

        let mut forms = Vec::new();
        if let Some(short) = short_name(&self.canonical) {
            forms.push(without_port(short.to_owned()));
        }
        if let Some(address) = spelled_address(&self.canonical) {
            forms.push(without_port(address));
        }
        if self.port.is_some() {
            forms.push(without_port(self.canonical.clone()));
        }
        forms
    }
}

/// For each spelling, the positions of some entries.
type EntriesBySpelling = BTreeMap<Spelling, Vec<usize>>;

/// The holders of each spelling, in rising order.
fn holders_by_spelling(entries: &[Entry]) -> EntriesBySpelling {
    let mut by_spelling = EntriesBySpelling::new();
    for (position, entry) in entries.iter().enumerate() {
        for written in entry.machine.spellings() {
            let holders = by_spelling.entry(Spelling::of(written)).or_default();
            if holders.last() != Some(&position) {
                holders.push(position);
            }
        }
    }
    by_spelling
}

/// Takes from the entries each spelling that several VMs have. If just one of those VMs is running,
/// it keeps the spelling. Entries that are left without a name go.
///
/// Returns the spellings that no VM kept.
pub(super) fn drop_shared_spellings(entries: &mut Vec<Entry>) -> Vec<String> {
    let mut lost_by_entry = vec![BTreeSet::new(); entries.len()];
    let mut kept_by_none = Vec::new();

    for (spelling, holders) in holders_by_spelling(entries) {
        let rivals = rivals_among(&holders, entries);
        if rivals.is_empty() {
            continue;
        }

        let (stopped, running): (Vec<usize>, Vec<usize>) =
            rivals.iter().partition(|&&rival| entries[rival].is_stopped);
        let one_vm_runs = !running.is_empty() && rivals_among(&running, entries).is_empty();

        let losers = if one_vm_runs { stopped } else { rivals };
        for loser in losers {
            lost_by_entry[loser].insert(spelling.clone());
        }
        if !one_vm_runs {
            kept_by_none.push(spelling.canonical);
        }
    }

    for (entry, lost) in entries.iter_mut().zip(lost_by_entry) {
        if !lost.is_empty() {
            entry.machine = without_spellings(&entry.machine, &lost);
        }
    }
    entries.retain(|entry| !entry.machine.name.is_empty());
    kept_by_none
}

/// Those holders of one spelling that are not the same VM as some other holder, in rising order.
fn rivals_among(holders: &[usize], entries: &[Entry]) -> Vec<usize> {
    let mut rivals = BTreeSet::new();
    for (at, &one) in holders.iter().enumerate() {
        for &other in holders[at + 1..].iter().take(HOLDERS_COMPARED) {
            if are_two_vms(&entries[one], &entries[other]) {
                rivals.insert(one);
                rivals.insert(other);
            }
        }
    }
    rivals.into_iter().collect()
}

/// The machine under the first spelling that it keeps. Its name is empty if it keeps none.
fn without_spellings(machine: &Machine, lost: &BTreeSet<Spelling>) -> Machine {
    let mut kept = machine
        .spellings()
        .filter(|written| !lost.contains(&Spelling::of(written)));

    let mut machine = Machine::named(kept.next().unwrap_or_default());
    for written in kept {
        machine.also_called(written);
    }
    machine
}

/// Whether two entries that share a spelling are nevertheless two VMs.
fn are_two_vms(one: &Entry, other: &Entry) -> bool {
    // A provider's ids settle it.
    if let (Some(one_id), Some(other_id)) = (&one.id, &other.id)
        && one_id.scope == other_id.scope
    {
        return one_id.value != other_id.value;
    }

    // Two files may well know one VM by other names and addresses. Within a file, those tell VMs apart.
    one.file == other.file && (differ_as_named_vms(one, other) || differ_in_addresses(one, other))
}

/// Whether two entries that are each a whole VM with a name are told apart by that name, or else by
/// one being a leftover of the other.
fn differ_as_named_vms(one: &Entry, other: &Entry) -> bool {
    let one_name = canonical(&one.machine.name);
    let other_name = canonical(&other.machine.name);
    if !one.is_whole_vm || !other.is_whole_vm || is_address(&one_name) || is_address(&other_name) {
        return false;
    }

    let is_one_name = one_name == other_name
        || short_name(&one_name) == Some(&other_name)
        || short_name(&other_name) == Some(&one_name);
    // An old clone, or a placeholder for disaster recovery, keeps the name of the VM that runs.
    let is_leftover = (one.is_stopped || other.is_stopped) && one.host != other.host;
    !is_one_name || is_leftover
}

/// Whether both entries have addresses, and none in common.
fn differ_in_addresses(one: &Entry, other: &Entry) -> bool {
    // A rack table has a line for each network interface of a VM, and all are in one rack.
    let could_be_two_interfaces = !one.is_whole_vm && one.rack == other.rack;
    if could_be_two_interfaces {
        return false;
    }

    let ones = addresses_of(one);
    let others = addresses_of(other);
    !ones.is_empty() && !others.is_empty() && ones.is_disjoint(&others)
}

fn addresses_of(entry: &Entry) -> BTreeSet<Spelling> {
    let addresses = entry
        .machine
        .spellings()
        .filter(|written| is_address(written));
    addresses.map(Spelling::of).collect()
}

/// The positions of each VM's entries. The VMs are in the order of their first appearance.
pub(super) fn group_by_vm(entries: &[Entry]) -> Vec<Vec<usize>> {
    let holders = holders_by_spelling(entries);

    let mut vms = UnionFind::new(entries.len());
    join_by_id(&mut vms, entries);
    join_by_spelling(&mut vms, &holders);
    join_by_shorter_form(&mut vms, entries, &holders);

    members_of(&number_groups(vms.into_labeling()))
}

fn join_by_id(vms: &mut UnionFind<usize>, entries: &[Entry]) {
    let mut first_with_id = BTreeMap::new();
    for (position, entry) in entries.iter().enumerate() {
        if let Some(id) = &entry.id {
            let first = *first_with_id.entry(id).or_insert(position);
            vms.union(first, position);
        }
    }
}

fn join_by_spelling(vms: &mut UnionFind<usize>, holders: &EntriesBySpelling) {
    for of_one_spelling in holders.values() {
        for &holder in of_one_spelling {
            vms.union(of_one_spelling[0], holder);
        }
    }
}

/// Joins `dn1` to `dn1.example.org`, unless it could be the short form of another VM too.
fn join_by_shorter_form(
    vms: &mut UnionFind<usize>,
    entries: &[Entry],
    holders: &EntriesBySpelling,
) {
    // A spelling's holders are one VM by now, so the first stands for all.
    let mut holders_of_longer_forms = EntriesBySpelling::new();
    for (spelling, of_one_spelling) in holders {
        for shorter in spelling.shorter_forms() {
            let longer_holders = holders_of_longer_forms.entry(shorter).or_default();
            longer_holders.push(of_one_spelling[0]);
        }
    }

    for (shorter, longer_holders) in holders_of_longer_forms {
        let Some(shorter_holders) = holders.get(&shorter) else {
            continue;
        };
        let with_shorter = shorter_holders[0];
        let with_longer = longer_holders[0];

        let fits_one_vm = longer_holders
            .iter()
            .all(|&other| vms.equiv(with_longer, other));
        if fits_one_vm && !are_two_vms(&entries[with_shorter], &entries[with_longer]) {
            vms.union(with_shorter, with_longer);
        }
    }
}
