//! What the agents tell about who their VMs are: names, addresses, and the physical host's name
//! where the hypervisor gives it. A *spelling* is any name or address of a VM, as text.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use rackscope::discovery::NamedHost;
use rackscope::topology::Machine;
use rackscope_wire::GetHypervisor;

use super::agent::{Agent, AgentId};
use super::all_agents::Fleet;
use super::refusals::{Refusals, is_unknown_call};

impl Fleet {
    /// The address at which the other VMs reach an agent. `None` if it is not connected.
    ///
    /// That is where the collector reaches it, with one exception. The name of the collector's own
    /// VM often resolves to loopback, so an address that its agent reports is taken instead.
    pub(super) fn peer_address(&self, id: AgentId) -> Option<SocketAddr> {
        let link = self.agents[id].link.as_ref()?;
        if !link.address.ip().is_loopback() || self.all_are_on_loopback() {
            return Some(link.address);
        }

        let mut reported = link.status.addresses.iter();
        match reported.find(|address| address.is_ipv4() == link.address.is_ipv4()) {
            Some(&address) => Some(SocketAddr::new(address, link.address.port())),
            None => Some(link.address),
        }
    }

    /// Whether all the agents that are up run on this machine, where loopback does reach them.
    fn all_are_on_loopback(&self) -> bool {
        self.up()
            .filter_map(|(_, agent)| agent.link.as_ref())
            .all(|link| link.address.ip().is_loopback())
    }

    /// Every VM, with the spellings that are its alone. Several VMs may report the address of
    /// Docker's bridge, or the name "localhost", and those identify none of them.
    pub(crate) fn machines(&self) -> Vec<Machine> {
        let owners = self.owners_by_spelling();

        let mut machines = Vec::new();
        for (id, agent) in self.agents.iter().enumerate() {
            let mut machine = Machine::named(&agent.name);
            if let Some(address) = self.peer_address(id) {
                machine.also_called(&address.ip().to_string());
            }
            for spelling in resolved_spellings(agent)
                .iter()
                .chain(&reported_spellings(agent))
            {
                if owners[spelling] == 1 {
                    machine.also_called(spelling);
                }
            }
            machines.push(machine);
        }
        machines
    }

    /// How many agents have each spelling.
    fn owners_by_spelling(&self) -> BTreeMap<String, usize> {
        let mut owners = BTreeMap::new();
        for agent in &self.agents {
            let mut spellings = reported_spellings(agent);
            spellings.extend(resolved_spellings(agent));
            spellings.insert(agent.name.clone());

            for spelling in spellings {
                *owners.entry(spelling).or_default() += 1;
            }
        }
        owners
    }

    /// Asks each agent for the host name that its hypervisor gives it.
    pub(crate) async fn named_hosts(&self, notes: &mut Vec<String>) -> Vec<NamedHost> {
        let mut refusals = Refusals::new();
        let call = |_| GetHypervisor::default();
        let replies = self
            .ask(&self.up_ids(), Duration::ZERO, call, &mut refusals)
            .await;

        // Most hypervisors name no host, so an agent that is too old to ask is seldom a loss.
        refusals.retain(|_, refusal| !is_unknown_call(refusal));
        notes.extend(self.explain("No host name from the hypervisor of", refusals));

        let mut named = Vec::new();
        for (id, reply) in replies {
            if let Some(host) = reply.host {
                named.push(NamedHost::new(&self.agents[id].name, &host));
            }
        }
        named
    }
}

/// The addresses that the agent's name resolves to, sorted.
fn resolved_spellings(agent: &Agent) -> Vec<String> {
    let mut spellings: Vec<String> = agent
        .resolved
        .iter()
        .map(|address| address.ip().to_string())
        .collect();
    spellings.sort();
    spellings
}

/// The addresses and the host name that the agent itself reports.
fn reported_spellings(agent: &Agent) -> BTreeSet<String> {
    let mut spellings = BTreeSet::new();
    if let Some(link) = &agent.link {
        spellings.extend(link.status.addresses.iter().map(IpAddr::to_string));
        spellings.insert(link.status.hostname.clone());
    }
    spellings
}
