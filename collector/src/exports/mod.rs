//! Writes the topology in the forms that other tools take: Ambari, Cloudera Manager, Ansible and
//! Kubernetes.
//!
//! These files are rewritten together with Hadoop's own, so that none is left out of date. A zone,
//! rack or host that no evidence showed is left out, and is never filled with a guess.

mod ambari;
mod ansible;
mod cloudera;
mod kubernetes;
mod place;
mod spelling;

use std::path::Path;

use anyhow::Result;
use rackscope::topology::{Topology, Verdict, Witnesses};

use crate::console;
use crate::folder::Change;

const AMBARI: &str = "exports/ambari-racks.json";
const CLOUDERA_HOSTS: &str = "exports/cloudera-hosts.json";
const CLOUDERA_BATCH: &str = "exports/cloudera-racks.json";
const ANSIBLE: &str = "exports/ansible-inventory.yaml";
const KUBERNETES: &str = "exports/kubernetes-labels.sh";
/// All that [`put`] writes, as paths within the output folder.
pub(crate) const FILES: [&str; 5] = [AMBARI, CLOUDERA_HOSTS, CLOUDERA_BATCH, ANSIBLE, KUBERNETES];

/// Adds the [`FILES`] to `change`, and returns notes on what they leave out.
///
/// `cloudera_hosts` is Cloudera Manager's list of hosts, which has the ids that its API needs.
/// Without it, the ids of the last export are used again.
pub(crate) fn put(
    change: &Change<'_>,
    topology: &Topology,
    witnesses: &Witnesses,
    cloudera_hosts: Option<&Path>,
) -> Result<Vec<String>> {
    let places = place::places(topology, witnesses);
    change.put(AMBARI, &ambari::requests(&places))?;
    change.put(ANSIBLE, &ansible::inventory(&places, topology))?;
    change.put(KUBERNETES, &kubernetes::script(&places))?;

    let managed = match cloudera_hosts {
        Some(path) => cloudera::read_operators_list(console::open(path)?)?,
        None => change
            .folder
            .read(CLOUDERA_HOSTS, cloudera::read_managed)?
            .unwrap_or_default(),
    };
    let hosts = cloudera::Hosts::new(managed, &places, topology);
    change.put(CLOUDERA_HOSTS, &hosts.to_list())?;
    change.put(CLOUDERA_BATCH, &hosts.to_batch())?;

    let mut notes = Vec::new();
    if topology.verdict.racks == Verdict::Undetermined {
        let note = "No racks were seen, so the files for Ambari and Cloudera Manager assign none.";
        notes.push(note.to_owned());
    } else if let Some(note) = hosts.note() {
        notes.push(note);
    }
    Ok(notes)
}
