//! Host ids that cannot all be compared.
//!
//! Some clouds give a host another id in each *scope*, as OpenStack does in each project. VMs with
//! equal ids still share a host, but VMs with different ids are apart only if the scope is the same.

use super::entry::ScopedId;
use super::label::{Label, have_several_scopes};
use super::witness::{Names, claims_by_name};
use crate::discovery::finding::{Finding, LabelInputFinding};
use crate::discovery::ids::{ByVm, VmId};
use crate::discovery::testimony::{Testimony, Weight};
use crate::topology::Witness;

/// The scope of hosts that are given by their real names.
const SCOPE_OF_NAMES: &str = "";

/// The labelled hosts of the placed VMs, where those are of several scopes.
pub(in crate::discovery) struct MixedScopes {
    host_ids: ByVm<Option<ScopedId>>,
}

impl MixedScopes {
    /// If the hosts are of several scopes, reports it and takes them out of the labels, where they
    /// would count as proof. Otherwise leaves the labels alone and returns `None`.
    pub(in crate::discovery) fn take_from(
        labels: &mut ByVm<Option<Label>>,
        findings: &mut Vec<Finding>,
    ) -> Option<Self> {
        if !have_several_scopes(labels.iter().flatten()) {
            return None;
        }
        findings.push(Finding::LabelInput(LabelInputFinding::MixedScopes));

        let mut host_ids = ByVm::new();
        for label in labels {
            host_ids.push(label.as_mut().and_then(take_host));
        }
        Some(Self { host_ids })
    }

    /// Equal ids only suggest a host, since it may have more VMs under an id of another scope.
    pub(in crate::discovery) fn testimony(&self) -> Testimony<'_> {
        let values: Names<'_> = self
            .host_ids
            .iter()
            .map(|id| id.as_ref().map(|id| id.value.as_str()))
            .collect();
        let claims = claims_by_name(&values, Weight::Suggests);

        let hosts_differ = |a: VmId, b: VmId| match (&self.host_ids[a], &self.host_ids[b]) {
            (Some(one), Some(other)) => one.scope == other.scope && one.value != other.value,
            _ => false,
        };
        Testimony::new(Witness::Labels, claims).with_proof_apart(hosts_differ)
    }
}

/// Removes the label's host, and returns it with its scope.
fn take_host(label: &mut Label) -> Option<ScopedId> {
    let scope = label.host_scope.as_deref().unwrap_or(SCOPE_OF_NAMES);
    ScopedId::of(scope, label.host.take())
}
