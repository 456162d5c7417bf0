//! The name of its host that a hypervisor, such as Hyper-V, tells a VM. It counts as a label.

use rackscope_input::{Column, InputError, Source};
use rustc_hash::FxHashMap;

use super::label::Label;
use super::majority::commonest;
use crate::discovery::finding::{Finding, LabelInputFinding};
use crate::discovery::host_size::could_be_a_host;
use crate::names::NODE_HEADINGS;
use crate::names::NameIndex;
use crate::tables;

/// The host that a hypervisor named to one VM: a row of `hypervisors.csv`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct NamedHost {
    /// The VM's name or address.
    pub node: String,
    /// What its hypervisor calls the host.
    pub host: String,
}

impl NamedHost {
    /// The host's name is put in lower case, since Windows does not keep its case steady.
    pub fn new(node: &str, host: &str) -> Self {
        Self {
            node: node.to_owned(),
            host: host.to_lowercase(),
        }
    }

    /// Reads `node,host` rows.
    pub fn read(source: Source<'_>) -> Result<Vec<Self>, InputError> {
        const COLUMNS: &[Column] = &[Column::required(NODE_HEADINGS), Column::required(&["host"])];
        const HOST_COLUMN: usize = 1;

        tables::read_by_node(source, COLUMNS, |node, row| {
            let host = row.text(HOST_COLUMN)?;
            Ok(Some(Self::new(&node, host)))
        })
    }

    /// The rows as a table that [`NamedHost::read`] reads back.
    pub fn to_csv(rows: &[Self]) -> String {
        tables::to_csv(
            ["node", "host"],
            rows.iter().map(|row| [row.node.clone(), row.host.clone()]),
        )
    }
}

/// A host that hypervisors named, and the VMs that they named it to.
struct Guests<'a> {
    host: &'a str,
    /// Their positions in the list of machines.
    machines: Vec<usize>,
}

/// Adds the named host to the label of each VM that the operator gave no host. `labels` has a place
/// for each machine that `index` finds.
pub(in crate::discovery) fn add_named_hosts(
    labels: &mut [Option<Label>],
    rows: &[NamedHost],
    index: &NameIndex,
    findings: &mut Vec<Finding>,
) {
    for Guests { host, machines } in guests_by_host(rows, index) {
        // A disk image can carry the name of the host that it was made on.
        if !could_be_a_host(machines.len(), labels.len()) {
            findings.push(Finding::LabelInput(
                LabelInputFinding::ImplausibleNamedHost {
                    host: host.to_owned(),
                    vm_count: machines.len(),
                },
            ));
            continue;
        }

        // Where the operator has a name for this host, it is used, or one host would become two.
        let labelled = machines
            .iter()
            .filter_map(|&machine| labels[machine].as_ref());
        let operators_name = commonest(labelled.filter_map(|label| label.host.as_deref()));
        let name = operators_name.unwrap_or(host).to_owned();
        for machine in machines {
            let label = labels[machine].get_or_insert_default();
            if label.host.is_none() {
                label.host = Some(name.clone());
            }
        }
    }
}

/// The hosts in the order in which they are first named. Rows of unknown VMs are left out.
fn guests_by_host<'a>(rows: &'a [NamedHost], index: &NameIndex) -> Vec<Guests<'a>> {
    let mut hosts: Vec<Guests<'_>> = Vec::new();
    let mut position_of_host = FxHashMap::default();
    for row in rows {
        let Some(machine) = index.find(&row.node) else {
            continue;
        };

        let position = *position_of_host.entry(&row.host).or_insert(hosts.len());
        if position == hosts.len() {
            hosts.push(Guests {
                host: &row.host,
                machines: Vec::new(),
            });
        }
        hosts[position].machines.push(machine);
    }
    hosts
}
