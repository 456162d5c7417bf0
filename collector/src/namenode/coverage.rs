//! Finds the *gaps*: nameservices that will not be read, because no NameNode that the operator
//! gave is active for them. A plan must not call a cluster safe that it has seen only part of.

use std::collections::{BTreeMap, BTreeSet};

use super::active::{Active, serves_pool};
use super::member::Member;
use super::server::NameNode;
use super::web::NoSuchPage;

/// A NameNode that was given but is not read: a standby, or one that does not answer.
pub(super) struct Inactive {
    pub namenode: NameNode,
    pub answers: bool,
    /// Its state or its error, as a clause that names it.
    pub reason: String,
}

impl Inactive {
    /// Whether its nameservice is read from one of `actives`, as far as its block pool tells.
    fn stands_by_for_one_of(&self, actives: &[Active]) -> bool {
        // The Routers of one federation all know the same NameNodes.
        if actives.iter().any(Active::is_router) {
            return true;
        }
        if !self.answers {
            return false;
        }

        match self.namenode.info() {
            Ok(info) => info.pool.is_none_or(|pool| serves_pool(actives, &pool)),
            Err(_) => false,
        }
    }
}

/// A sentence for each gap, or possible gap.
pub(super) fn gaps(
    actives: &[Active],
    inactives: &[Inactive],
    notes: &mut Vec<String>,
) -> Vec<String> {
    let mut coverage = Coverage::default();
    for active in actives {
        if active.is_router() {
            coverage.learn_from_router(active);
        } else {
            coverage.learn_from_settings(active, notes);
        }
    }

    coverage.add_unread_nameservices();
    for inactive in inactives {
        if !coverage.knows(inactive) && !inactive.stands_by_for_one_of(actives) {
            coverage.gaps.push(format!(
                "The nameservice of {}, for which no active NameNode is known: {}.",
                inactive.namenode.name(),
                inactive.reason
            ));
        }
    }
    coverage.gaps
}

/// What the active servers say about the cluster's nameservices.
#[derive(Default)]
struct Coverage {
    /// Every NameNode that any of them named.
    members: Vec<Member>,
    /// The nameservices that will be read.
    covered: Vec<String>,
    gaps: Vec<String>,
}

impl Coverage {
    /// A Router covers each nameservice that has an active NameNode.
    fn learn_from_router(&mut self, router: &Active) {
        match router.namenode.routed_members() {
            Ok(members) => {
                for (member, is_active) in members {
                    if is_active {
                        self.covered.push(member.nameservice.clone());
                    }
                    self.members.push(member);
                }
            }
            Err(error) => self.gaps.push(format!(
                "Any nameservice without an active NameNode, which a Router skips: {error:#}."
            )),
        }
    }

    /// A NameNode covers its own nameservice, and its settings name the others.
    fn learn_from_settings(&mut self, active: &Active, notes: &mut Vec<String>) {
        match active.settings() {
            Ok(settings) => {
                if let Some(own) = settings.own_member() {
                    self.covered.push(own.nameservice);
                }
                self.members.extend(settings.members());
            }
            // A gateway may never pass this page on, so its absence is only a note.
            Err(error) if error.is::<NoSuchPage>() => notes.push(format!(
                "Whether the cluster has other nameservices is not known: {error:#}."
            )),
            Err(error) => self.gaps.push(format!(
                "Any other nameservice, which only the settings would name: {error:#}."
            )),
        }
    }

    /// Adds a gap for each nameservice that was named but is not covered.
    fn add_unread_nameservices(&mut self) {
        let mut addresses_by_nameservice = BTreeMap::<&str, BTreeSet<&str>>::new();
        for member in &self.members {
            if self.covered.contains(&member.nameservice) {
                continue;
            }
            let addresses = addresses_by_nameservice
                .entry(&member.nameservice)
                .or_default();
            if let Some(address) = &member.web_address {
                addresses.insert(address);
            }
        }

        for (nameservice, addresses) in addresses_by_nameservice {
            let addresses: Vec<&str> = addresses.into_iter().collect();
            self.gaps.push(format!(
                "Nameservice {nameservice}: no NameNode that was given is active for it. Check {}, \
                 and give them as --namenode. If it belongs to another cluster, set \
                 dfs.internal.nameservices.",
                addresses.join(" and ")
            ));
        }
    }

    /// Whether it is one of the members, whose nameservices are all accounted for.
    fn knows(&self, inactive: &Inactive) -> bool {
        self.members
            .iter()
            .any(|member| inactive.namenode.is(member))
    }
}
