//! What agents refused to do, and how that is told. A refusal is an agent's answer that it cannot
//! do what was asked, for instance because it has no data directory. It is still up afterwards.

use std::collections::BTreeMap;

use rackscope::names::some_of;

use super::agent::AgentId;

/// The latest refusal of each agent, in the agent's words.
pub(super) type Refusals = BTreeMap<AgentId, String>;

/// Whether an agent refused a call because its release does not have it.
pub(super) fn is_unknown_call(refusal: &str) -> bool {
    refusal.contains("does not know /")
}

/// Gathers the agents that have the same problem, so that a large cluster gets few sentences.
#[derive(Default)]
pub(super) struct Problems<'a> {
    agents_by_problem: BTreeMap<String, Vec<&'a str>>,
}

impl<'a> Problems<'a> {
    pub(super) fn add(&mut self, agent_name: &'a str, problem: String) {
        self.agents_by_problem
            .entry(problem)
            .or_default()
            .push(agent_name);
    }

    /// One sentence for each problem, in the form "`opening` vm1, vm2: problem."
    pub(super) fn into_sentences(self, opening: &str) -> Vec<String> {
        self.agents_by_problem
            .into_iter()
            .map(|(problem, names)| format!("{opening} {}: {problem}.", some_of(names)))
            .collect()
    }
}
