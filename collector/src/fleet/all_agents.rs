//! All the agents of the cluster: which of them are up, and how to call many at once.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use anyhow::{Result, ensure};
use futures_util::future::join_all;
use rackscope_wire::{Call, CollectorKeys};

use super::agent::{Agent, AgentId, RELEASE};
use super::refusals::{Problems, Refusals};
use crate::config::Config;

/// The agents, and the settings by which they measure.
pub(crate) struct Fleet {
    /// One for each distinct name in `config.nodes`, in that order.
    pub agents: Vec<Agent>,
    pub config: Config,
    tls: rustls::ClientConfig,
}

impl Fleet {
    /// Calls nobody. No agent is up until [`Self::roll_call`].
    pub(crate) fn new(config: Config, keys: &CollectorKeys) -> Result<Self> {
        let mut agents = Vec::new();
        let mut seen = BTreeSet::new();
        for name in &config.nodes {
            if seen.insert(name) {
                agents.push(Agent::new(name.clone(), config.agent_timeout));
            }
        }

        Ok(Self {
            agents,
            tls: keys.tls()?,
            config,
        })
    }

    /// Checks the agents that are up, and connects to all the others.
    pub(crate) async fn roll_call(&mut self) {
        let checks = self
            .agents
            .iter_mut()
            .map(|agent| agent.check_or_connect(&self.tls, self.config.port));
        join_all(checks).await;

        self.fail_duplicates();
    }

    /// Keeps only the first name of an agent that is listed under several. It would otherwise be
    /// measured as two VMs on one host.
    fn fail_duplicates(&self) {
        let mut name_by_address = BTreeMap::new();
        for agent in &self.agents {
            let Some(link) = &agent.link else {
                continue;
            };
            let first = *name_by_address.entry(link.address).or_insert(&agent.name);
            if *first != agent.name {
                agent.mark_failed(format!(
                    "it is the same agent as {first}. Remove one from rackscope.yaml"
                ));
            }
        }
    }

    /// The agents that are up, each with its position in `agents`.
    pub(crate) fn up(&self) -> impl Iterator<Item = (AgentId, &Agent)> {
        self.agents
            .iter()
            .enumerate()
            .filter(|(_, agent)| agent.is_up())
    }

    pub(super) fn up_ids(&self) -> Vec<AgentId> {
        self.up().map(|(id, _)| id).collect()
    }

    /// The name of each agent that is down, and the reason.
    pub(crate) fn failures(&self) -> Vec<(&str, String)> {
        self.agents
            .iter()
            .filter_map(|agent| Some((agent.name.as_str(), agent.failure()?)))
            .collect()
    }

    /// Sentences about the agents that are down or of another release.
    pub(crate) fn remarks(&self) -> Vec<String> {
        let mut problems = Problems::default();
        for (name, reason) in self.failures() {
            problems.add(name, reason);
        }

        for (_, agent) in self.up() {
            if let Some(link) = &agent.link
                && link.status.release != RELEASE
            {
                let problem = format!(
                    "release {}, and the collector is {RELEASE}. That works, but upgrade the older",
                    link.status.release
                );
                problems.add(&agent.name, problem);
            }
        }
        problems.into_sentences("Agent")
    }

    /// Fails unless more than `quorum_percent` of the agents are up. With fewer, it is likely the
    /// collector that is cut off, and what it measures must not be published.
    pub(crate) fn require_quorum(&self) -> Result<()> {
        let up = self.up().count();
        let all = self.agents.len();
        let quorum = self.config.quorum_percent;
        ensure!(
            up as f64 > all as f64 * quorum / 100.0,
            "only {up} of {all} agents answer, and more than {quorum}% must. The output folder \
             stays as it was. {}",
            self.remarks().join(" ")
        );
        Ok(())
    }

    /// Calls `agents` all at once, each with the call that `call_for` makes for it, and returns
    /// the replies. `work` is how long a call may rightly keep an agent busy.
    ///
    /// An agent without a reply has either refused, which is added to `refusals`, or is down.
    pub(super) async fn ask<C: Call>(
        &self,
        agents: &[AgentId],
        work: Duration,
        call_for: impl Fn(AgentId) -> C,
        refusals: &mut Refusals,
    ) -> BTreeMap<AgentId, C::Reply> {
        let calls = agents
            .iter()
            .map(async |&id| self.agents[id].call(&call_for(id), work).await);
        let results = join_all(calls).await;

        let mut replies = BTreeMap::new();
        for (&id, result) in agents.iter().zip(results) {
            match result {
                Ok(reply) => {
                    replies.insert(id, reply);
                }
                Err(refusal) if self.agents[id].is_up() => {
                    refusals.insert(id, refusal.to_string());
                }
                // `failures` reports those that are down.
                Err(_) => {}
            }
        }
        replies
    }

    /// One sentence for each distinct refusal, in the form "`opening` vm1, vm2: refusal."
    pub(super) fn explain(&self, opening: &str, refusals: Refusals) -> Vec<String> {
        let mut problems = Problems::default();
        for (id, refusal) in refusals {
            problems.add(&self.agents[id].name, refusal);
        }
        problems.into_sentences(opening)
    }
}
