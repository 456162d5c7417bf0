//! `survey`: measures the cluster through its agents, infers the topology, and writes the output folder.

mod measure;
mod scope;

use anyhow::{Result, bail};
use rackscope::discovery::Inference;
use rackscope::topology::Topology;
use serde_json::{Value, json};

use super::hints::Hints;
use super::topology_answer;
use crate::admissions::Admissions;
use crate::config::{Config, ConfigArgument};
use crate::console::{Answer, Misuse};
use crate::fleet::Fleet;
use crate::folder::{self, Contents, Folder, OutArgument};
use crate::publish;
use crate::report::{self, Readings};
use measure::Measurements;
use scope::{Part, Scope};

/// The notes list no more changes of topology than this. A judgement: more would bury the other notes.
const MOST_CHANGES_NOTED: usize = 20;

/// Measure the cluster through its agents, and write Hadoop's topology files
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rackscope survey --only rtt,net --labels instances.json")]
pub(crate) struct Survey {
    #[command(flatten)]
    config: ConfigArgument,
    #[command(flatten)]
    out: OutArgument,
    #[command(flatten)]
    scope: Scope,
    #[command(flatten)]
    hints: Hints,
}

impl Survey {
    /// If it fails, the output folder stays as it was.
    pub(crate) fn run(self) -> Result<Answer> {
        let config = self.config_with_hints()?;
        let keys = config.read_keys()?;
        let folder = Folder::claim(&self.out.out)?;
        self.check_flags()?;

        let mut measured = Measurements::take(&self.scope, &folder, config, &keys)?;

        let inference = self.infer(&measured);
        if let Some(inference) = &inference {
            measured.contents.witnesses = inference.witnesses.clone();
        }

        let mut later_notes = self.write(&folder, &measured, inference.as_ref())?;
        measured.notes.append(&mut later_notes);

        Ok(describe(&folder, &measured, inference.as_ref()))
    }

    /// The configuration, with `--two-tiers` in place of its own and `--labels` added to its own.
    fn config_with_hints(&self) -> Result<Config> {
        let mut config = self.config.load()?;
        config.two_tiers = self.hints.two_tiers.or(config.two_tiers);
        config.labels.extend_from_slice(&self.hints.labels);
        Ok(config)
    }

    /// Refuses a flag that would have no effect with the parts that `--only` names.
    fn check_flags(&self) -> Result<()> {
        let contention_is_useless = self.scope.contention && !self.scope.includes(Part::Rtt);
        let hints_are_useless = !self.hints.is_empty() && !self.scope.shapes_the_topology();
        if contention_is_useless || hints_are_useless {
            bail!(Misuse(
                "--contention, --labels and --two-tiers are used to work out the topology from round trips, which --only leaves out. Add rtt to --only"
                    .to_owned()
            ));
        }
        Ok(())
    }

    /// A new topology. `None` if the survey was not asked for one, or has nothing to infer it from.
    fn infer(&self, measured: &Measurements) -> Option<Inference> {
        let knowledge = &measured.knowledge;
        let samples = measured.samples();
        let has_evidence = samples.is_some() || knowledge.clocks.is_some();
        if !self.scope.shapes_the_topology() || !has_evidence {
            return None;
        }

        let previous = measured.contents.topology.as_ref();
        Some(knowledge.infer(&measured.fleet, samples, previous))
    }

    /// Writes the measurements, any new topology and the report, all in one change. Returns notes.
    fn write(
        &self,
        folder: &Folder,
        measured: &Measurements,
        inference: Option<&Inference>,
    ) -> Result<Vec<String>> {
        let contents = &measured.contents;
        let mut notes = Vec::new();
        // The NameNodes may be slow, so they are asked before the folder is locked.
        let admissions = match inference {
            Some(_) => Admissions::gather(&measured.fleet.config, &mut notes),
            None => Admissions::default(),
        };

        let change = folder.change()?;
        publish::measurements(&change, contents)?;
        if let Some(trips) = &measured.fresh_trips {
            change.write(folder::RTT, |file| trips.write_csv(file))?;
        }

        if let Some(Inference { topology, .. }) = inference {
            measured.knowledge.put(&change)?;
            self.hints.remember_two_tiers(&change)?;
            notes.extend(publish::topology(&change, topology, contents, &admissions)?);
            notes.extend(notes_on_changes(topology, contents.topology.as_ref()));
        } else if let Some(earlier) = &contents.topology {
            publish::placement(&change, earlier, contents)?;
        }

        if let Some(topology) = latest_topology(inference, contents) {
            let readings = Readings {
                samples: measured.samples(),
                clocks: measured.knowledge.clocks.as_ref(),
            };
            report::put(&change, topology, contents, readings, None)?;
        }
        change.commit()?;
        Ok(notes)
    }
}

/// The new topology, or else the one that the folder had. `None` if there is neither.
fn latest_topology<'a>(
    inference: Option<&'a Inference>,
    contents: &'a Contents,
) -> Option<&'a Topology> {
    match inference {
        Some(inference) => Some(&inference.topology),
        None => contents.topology.as_ref(),
    }
}

/// A note on each of the first few VMs that have moved, appeared or vanished.
fn notes_on_changes(topology: &Topology, previous: Option<&Topology>) -> Vec<String> {
    let Some(previous) = previous else {
        return Vec::new();
    };
    let changes = topology.changes_since(previous);
    let first_few = changes.iter().take(MOST_CHANGES_NOTED);
    first_few.map(ToString::to_string).collect()
}

fn describe(folder: &Folder, measured: &Measurements, inference: Option<&Inference>) -> Answer {
    let contents = &measured.contents;
    let Some(topology) = latest_topology(inference, contents) else {
        return describe_without_topology(contents, &measured.notes);
    };

    let mut answer = topology_answer::describe(folder, topology, contents, &measured.notes);
    topology_answer::add_findings(&mut answer, inference, measured.knowledge.clocks.as_ref());
    answer.json["probe"] = json!(measured.fresh_trips.as_ref().map(|trips| &trips.probe));
    answer.json["unreachable"] = unreachable_json(&measured.fleet);
    answer
}

fn unreachable_json(fleet: &Fleet) -> Value {
    fleet
        .failures()
        .into_iter()
        .map(|(name, problem)| json!({ "name": name, "problem": problem }))
        .collect()
}

/// The answer of a survey that took only speeds or loads, in a folder that has no topology yet.
fn describe_without_topology(contents: &Contents, notes: &[String]) -> Answer {
    let mut answer = Answer::new(json!({
        "nodes": [],
        "verdict": { "racks": "undetermined", "hosts": "undetermined" },
        "evidence": contents.witnesses,
        "pc": contents.capacities,
        "netload": contents.loads,
        "notes": notes,
    }));

    for row in &contents.capacities {
        answer.say(format_args!("{}: {:.1} MB/s", row.node, row.read_mb_s));
    }
    for row in &contents.loads {
        answer.say(format_args!(
            "{}: {:.0} packets/s",
            row.node, row.packets_per_s
        ));
    }

    answer.list("Notes", notes);
    answer.list(
        "Next",
        &["There is no topology yet. To find the racks and hosts: rackscope survey --only rtt"],
    );
    answer
}
