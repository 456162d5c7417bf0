//! `keys`: replaces the cluster's keys in two steps, so that every agent answers throughout.
//!
//! All agents share one identity and the collector has another. Each side lists the certificates that
//! it trusts. `prepare` makes new identities, and has both sides trust old and new. Once every agent has
//! its new identity, `switch` puts the collector's to use and ends the trust in the old ones.
//!
//! Each step saves the collector's file first, since stopping between the two files then leaves keys that work.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use rackscope_wire::{AgentKeys, CollectorKeys, KEYS_VERSION};
use serde_json::json;

use super::key_files::{self, AGENT_KEYS, Identities};
use crate::config::{Config, ConfigArgument};
use crate::console::{self, Answer, Misuse};
use crate::fleet::{self, Fleet};

/// Replace the cluster's keys, in two steps and without an outage
#[derive(clap::Args)]
#[command(after_help = "Example:
  rackscope keys prepare    # then copy agent-keys.yaml to every VM, and restart the agents
  rackscope keys switch     # then do that once more")]
pub(crate) struct Keys {
    step: Step,
    #[command(flatten)]
    config: ConfigArgument,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Step {
    /// Make new keys that work beside the old
    Prepare,
    /// Check that every agent has the new keys, and stop trusting the old
    Switch,
}

impl Keys {
    /// It rewrites the two key files. Handing out the agents' file is left to the operator.
    pub(crate) fn run(self) -> Result<Answer> {
        let config = self.config.load()?;
        let keys = config.read_keys()?;
        let agents_path = config.keys.with_file_name(AGENT_KEYS);

        let afterwards = match self.step {
            Step::Prepare => {
                prepare(&config, keys, &agents_path)?;
                "Then run `rackscope keys switch`."
            }
            Step::Switch => {
                switch(&config, keys, &agents_path)?;
                "After that the old keys no longer work anywhere."
            }
        };

        let mut answer = Answer::new(json!({ "agent_keys": agents_path }));
        answer.say(format_args!(
            "Restart `rackscope watch`. Copy {} to every VM, and restart its agent. {afterwards}",
            agents_path.display()
        ));
        Ok(answer)
    }
}

/// Makes new identities. The collector goes on using its old one, which every agent trusts.
fn prepare(config: &Config, mut keys: CollectorKeys, agents_path: &Path) -> Result<()> {
    if keys.next.is_some() {
        bail!(Misuse(
            "new keys are prepared already. Hand them out, and run `rackscope keys switch`"
                .to_owned()
        ));
    }

    let new = Identities::generate()?;
    keys.trusted_agents.push(new.agent.certificate.clone());
    let agent_keys = AgentKeys {
        version: KEYS_VERSION,
        identity: new.agent,
        trusted_collectors: vec![
            keys.identity.certificate.clone(),
            new.collector.certificate.clone(),
        ],
    };
    keys.next = Some(new.collector);

    key_files::save_collector_keys(&config.keys, &keys)?;
    key_files::save_agent_keys(agents_path, &agent_keys)
}

/// Leaves only the new identities in both files, if every agent can be reached with those alone.
fn switch(config: &Config, mut keys: CollectorKeys, agents_path: &Path) -> Result<()> {
    let Some(new_identity) = keys.next.take() else {
        bail!(Misuse(
            "there are no new keys. Run `rackscope keys prepare` first".to_owned()
        ));
    };
    let mut agent_keys: AgentKeys = console::open(agents_path)?.yaml(KEYS_VERSION)?;

    keys.identity = new_identity;
    keys.trusted_agents = vec![agent_keys.identity.certificate.clone()];
    agent_keys.trusted_collectors = vec![keys.identity.certificate.clone()];
    require_every_agent(config, &keys)?;

    key_files::save_collector_keys(&config.keys, &keys)?;
    key_files::save_agent_keys(agents_path, &agent_keys)
}

/// Fails unless every agent answers a collector that has these keys.
fn require_every_agent(config: &Config, keys: &CollectorKeys) -> Result<()> {
    let mut fleet = Fleet::new(config.clone(), keys)?;
    fleet::runtime()?.block_on(fleet.roll_call());
    ensure!(
        fleet.failures().is_empty(),
        "not every agent has the new keys, so nothing was changed. {}",
        fleet.remarks().join(" ")
    );
    Ok(())
}
