//! Sees to it that each VM is one node, however the round trips spell it. They may call a VM `dn1`
//! here and `dn1.example.org` there, or by its name as a source and by its address as a target.

use rackscope_input::{InputError, Line};

use super::RttSamples;
use crate::discovery::Labels;
use crate::discovery::matrix::pairs;
use crate::names::{NameIndex, canonical, is_address, short_name, some_of, split_port};
use crate::numbered::{members_of, number_groups};
use crate::topology::Machine;

/// Inference takes cubic time and square memory. `docs/files.md` lists this limit.
const MOST_NODES: usize = 10_000;

/// Which VM a node is.
#[derive(PartialEq, Eq, Hash)]
enum Vm {
    /// The VM with this position among the labels. Several nodes may be that VM.
    Labelled(usize),
    /// A VM that the labels do not know, by its only node.
    Unlabelled(usize),
}

impl RttSamples {
    /// Makes one node of the names that the labels give to one VM. Refuses round trips that even
    /// then run only between names and addresses, since each VM would count twice. `file` is what
    /// that error calls them.
    pub fn join_names(self, file: &str, labels: Option<&Labels>) -> Result<Self, InputError> {
        let machines = labels.map(Labels::machines).unwrap_or_default();
        let vm_of = self.number_vms(&machines);

        let vm_count = members_of(&vm_of).len();
        let joined = if vm_count < self.names.len() {
            self.merge_nodes(&vm_of)
        } else {
            self
        };

        joined.refuse_unlinked_names_and_addresses(file)?;
        Ok(joined)
    }

    /// A number for each node's VM. Nodes that are spellings of one machine get the same.
    fn number_vms(&self, machines: &[Machine]) -> Vec<usize> {
        let index = NameIndex::new(machines.iter().map(Machine::spellings));
        let vms = self
            .names
            .iter()
            .enumerate()
            .map(|(node, name)| match index.find(name) {
                Some(machine) => Vm::Labelled(machine),
                None => Vm::Unlabelled(node),
            });
        number_groups(vms)
    }

    /// The same samples with one node for each VM, which goes by the name of its first node.
    fn merge_nodes(self, vm_of: &[usize]) -> Self {
        let mut merged = Self::default();
        for nodes in members_of(vm_of) {
            merged.node(&self.names[nodes[0]]);
        }

        for (a, b) in pairs(self.names.len()) {
            for &rtt_us in self.pair(a, b).kept() {
                merged.add(vm_of[a], vm_of[b], f64::from(rtt_us));
            }
        }

        merged.notes = self.notes;
        merged.other_names = self.other_names;
        merged
    }

    /// A cluster may really mix names and addresses. But if no name has a round trip to a name, and
    /// no address to an address, the addresses are the named VMs over again.
    fn refuse_unlinked_names_and_addresses(&self, file: &str) -> Result<(), InputError> {
        let (addresses, names): (Vec<&String>, Vec<&String>) =
            self.names.iter().partition(|name| is_address(name));
        if addresses.len() < 2 || names.len() < 2 || self.has_pair_spelled_alike() {
            return Ok(());
        }

        let problem = format!(
            "every round trip is between a name ({}) and an address ({}), so each VM would count \
             twice",
            some_of(names),
            some_of(addresses)
        );
        let remedy = "Use only names or only addresses, or give the output of `hdfs dfsadmin \
                      -report` as --dfs-report, which links the two";
        Err(InputError::new(file, problem, remedy))
    }

    /// Whether there is a sample between two names, or between two addresses.
    fn has_pair_spelled_alike(&self) -> bool {
        let by_address: Vec<bool> = self.names.iter().map(|name| is_address(name)).collect();
        pairs(self.names.len())
            .any(|(a, b)| by_address[a] == by_address[b] && !self.pair(a, b).is_empty())
    }

    /// The node that a line of a file names, in any spelling. It is added if it is new.
    pub(super) fn node_on_line(&mut self, name: &str, line: Line<'_>) -> Result<usize, InputError> {
        let node = self.recognise(name).unwrap_or_else(|| self.node(name));
        if node == MOST_NODES {
            return Err(too_many_nodes(line.file).at(line.number));
        }
        Ok(node)
    }

    /// The node that has any of a machine's spellings, which is added if there is none. The node
    /// learns the other spellings. `file` is only for errors.
    pub(super) fn node_for(&mut self, machine: &Machine, file: &str) -> Result<usize, InputError> {
        let known = machine.spellings().find_map(|name| self.recognise(name));
        let node = known.unwrap_or_else(|| self.node(&machine.name));
        if node == MOST_NODES {
            return Err(too_many_nodes(file));
        }

        for spelling in machine.spellings() {
            if !self.numbers.contains_key(spelling) {
                self.add_other_name(node, spelling);
            }
        }
        Ok(node)
    }

    fn add_other_name(&mut self, node: usize, spelling: &str) {
        self.numbers.insert(spelling.to_owned(), node);
        self.spellings.add(spelling, node);

        let other_names = self
            .other_names
            .entry(self.names[node].clone())
            .or_default();
        other_names.push(spelling.to_owned());
    }

    /// The node that has already been named in this or another spelling, if any. A new spelling is
    /// remembered, so that the search is made once and not for every row.
    pub(super) fn recognise(&mut self, name: &str) -> Option<usize> {
        if let Some(&node) = self.numbers.get(name) {
            return Some(node);
        }

        // `dn1` may have been taken for `dn1.a.org`, and then cannot be `dn1.b.org` too.
        let node = self.spellings.find(name)?;
        let is_ruled_out = self
            .numbers
            .iter()
            .any(|(known, &owner)| owner == node && are_two_nodes(known, name));
        if is_ruled_out {
            return None;
        }

        self.numbers.insert(name.to_owned(), node);
        Some(node)
    }

    /// Gives the machines the addresses and other names that came with their round trips.
    pub(in crate::discovery) fn teach_names(&self, machines: &mut [Machine]) {
        for machine in machines {
            let Some(other_names) = self.other_names.get(&machine.name) else {
                continue;
            };
            for spelling in other_names {
                machine.also_called(spelling);
            }
        }
    }
}

/// Whether two spellings cannot be one node: they have different ports, or are different full names.
fn are_two_nodes(one: &str, other: &str) -> bool {
    if let (_, Some(one_port)) = split_port(one)
        && let (_, Some(other_port)) = split_port(other)
        && one_port != other_port
    {
        return true;
    }

    let one = canonical(one);
    let other = canonical(other);
    let are_full_names = short_name(&one).is_some() && short_name(&other).is_some();
    are_full_names && one != other
}

fn too_many_nodes(file: &str) -> InputError {
    let problem = format!("there are over {MOST_NODES} nodes");
    InputError::new(
        file,
        problem,
        "Split the round trips by zone, and run `rackscope infer` on each part",
    )
}
