//! `infer`: works out a topology from files, with no agents, and writes the output folder.
//!
//! If the round trips are the output folder's own `rtt.csv`, the run is a *rerun* of that survey,
//! and uses all else that the folder remembers of it. With any other round trips it does not, since
//! they may be of another cluster.

mod measurements;

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, bail};
use rackscope::discovery::{self, Evidence, Inference, Labels, TwoTiers};
use rackscope::hadoop::read_datanodes;
use rackscope::tables::SharedDisk;
use rackscope::topology::{Machine, Topology};

use super::hints::Hints;
use super::topology_answer;
use crate::admissions::Admissions;
use crate::console::{self, Answer, Misuse, progress};
use crate::folder::{self, Contents, Folder, OutArgument};
use crate::knowledge::put_named_hosts;
use crate::publish;
use crate::report::{self, Readings};
use measurements::Measurements;

/// Work out the topology without agents, from files of round trips, clock readings or labels
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rackscope infer --rtt pings.csv --labels topology.data
  rackscope infer --labels instances.json --dfs-report report.txt")]
pub(crate) struct Infer {
    /// Round-trip times between the VMs: src,dst,rtt_us rows, a square matrix, or a folder with each VM's ping or fping output; - for standard input
    #[arg(long, value_name = "FILE", required_unless_present_any = ["labels", "clocks"])]
    #[expect(
        clippy::doc_markdown,
        reason = "this comment is help text, not Markdown"
    )]
    rtt: Option<PathBuf>,
    /// The clocks.csv of a survey [default: the one beside a survey's rtt.csv]
    #[arg(long, value_name = "FILE")]
    clocks: Option<PathBuf>,
    /// The output of `hdfs dfsadmin -report`, to link the VMs' names with their addresses
    #[arg(long, value_name = "FILE")]
    dfs_report: Option<PathBuf>,
    #[command(flatten)]
    hints: Hints,
    #[command(flatten)]
    out: OutArgument,
}

/// All that the topology is inferred from.
struct Inputs {
    measured: Measurements,
    is_rerun: bool,
    labels: Option<Labels>,
    two_tiers: Option<TwoTiers>,
    shared_disks: Vec<SharedDisk>,
}

impl Infer {
    /// If it fails, the output folder stays as it was.
    pub(crate) fn run(self) -> Result<Answer> {
        let measured = Measurements::read(self.rtt.as_deref(), self.clocks.as_deref())?;
        let folder = Folder::claim(&self.out.out)?;
        let inputs = self.gather_inputs(measured, &folder)?;
        let mut contents = folder.contents()?;

        let inference = inputs.infer(contents.topology.as_ref());
        let topology = &inference.topology;
        if topology.nodes.is_empty() {
            bail!(self.nothing_placed(&topology.notes));
        }
        contents.witnesses = inference.witnesses.clone();

        self.write(&folder, &inputs, topology, &contents)?;

        let mut answer = topology_answer::describe(&folder, topology, &contents, &[]);
        let clocks = inputs.measured.clocks.as_ref();
        topology_answer::add_findings(&mut answer, Some(&inference), clocks);
        Ok(answer)
    }

    /// Adds to the measurements what the operator knows, and in a rerun what the folder remembers.
    fn gather_inputs(&self, mut measured: Measurements, folder: &Folder) -> Result<Inputs> {
        let is_rerun = measured.are_from(folder)?;
        let labels = self.read_labels(folder, is_rerun)?;

        let mut shared_disks = Vec::new();
        let mut two_tiers = self.hints.two_tiers;
        if is_rerun {
            shared_disks = folder.shared_disks()?;
            two_tiers = two_tiers.or(folder.two_tiers()?);
        } else {
            measured.join_names(labels.as_ref())?;
        }

        Ok(Inputs {
            measured,
            is_rerun,
            labels,
            two_tiers,
            shared_disks,
        })
    }

    /// The labels that were given, or in a rerun those that the folder remembers, together with the
    /// names and addresses of `--dfs-report`.
    fn read_labels(&self, folder: &Folder, is_rerun: bool) -> Result<Option<Labels>> {
        let mut labels: Option<Labels> = None;
        if is_rerun || !self.hints.labels.is_empty() {
            labels = folder.labels(&self.hints.labels)?;
        }

        if let Some(path) = &self.dfs_report {
            let datanodes = read_datanodes(console::open(path)?)?;
            let labels = labels.get_or_insert_default();
            labels.learn_names(&path.display().to_string(), &datanodes)?;
        }
        Ok(labels)
    }

    /// The error for labels that place no VM. It repeats each note that starts with the name of one
    /// of their files, since such a note says why that file gave nothing.
    fn nothing_placed(&self, notes: &[String]) -> Misuse {
        let files = &self.hints.labels;

        let mut sentences = vec!["the labels give no VM a rack or a host."];
        for note in notes {
            if files
                .iter()
                .any(|file| note.starts_with(&console::name_of(file)))
            {
                sentences.push(note);
            }
        }
        sentences.push("Add round trips with --rtt, or fuller labels");
        Misuse(sentences.join(" "))
    }

    /// Writes the topology, the inputs that a rerun will need, and the report, all in one change.
    fn write(
        &self,
        folder: &Folder,
        inputs: &Inputs,
        topology: &Topology,
        contents: &Contents,
    ) -> Result<()> {
        let samples = inputs.measured.samples.as_ref();
        let clocks = inputs.measured.clocks.as_ref();

        let change = folder.change()?;
        publish::topology(&change, topology, contents, &Admissions::default())?;

        self.hints.remember_two_tiers(&change)?;
        if let Some(labels) = &inputs.labels {
            change.put(folder::LABELS, &labels.to_csv())?;
        }
        if let Some(samples) = samples {
            if !inputs.is_rerun {
                change.write(folder::RTT, |file| samples.write_csv(None, file))?;
            }
            put_named_hosts(&change, &inputs.measured.named_hosts)?;
        }
        if let Some(clocks) = clocks {
            change.write(folder::CLOCKS, |file| clocks.write_csv(file))?;
        }

        report::put(
            &change,
            topology,
            contents,
            Readings { samples, clocks },
            None,
        )?;
        change.commit()
    }
}

impl Inputs {
    /// Infers the topology. Racks and hosts keep the names that they have in `previous`.
    fn infer(&self, previous: Option<&Topology>) -> Inference {
        let measured = &self.measured;
        let old_clocks_note = measured.note_on_old_clocks();
        if let Some(samples) = &measured.samples {
            let nodes = samples.names().len();
            progress(format_args!("Inferring the topology of {nodes} nodes"));
        }

        let mut evidence = Evidence::default();
        evidence.machines = self.machines(previous);
        evidence.samples = measured.samples.as_ref();
        evidence.labels = self.labels.as_ref();
        evidence.two_tiers = self.two_tiers;
        evidence.previous = previous;
        evidence.shared_disks = &self.shared_disks;
        evidence.clocks = measured.clocks.as_ref();
        evidence.clocks_are_old = old_clocks_note.is_some();
        evidence.named_hosts = &measured.named_hosts;

        let mut inference = discovery::infer(&evidence);
        if let Some(note) = old_clocks_note {
            inference.topology.notes.push(note);
        }
        inference
    }

    /// The VMs to place. Measurements have only their names, so the addresses come from `previous`.
    /// A rerun also keeps the VMs that the survey missed. Empty leaves it to the labels to name them.
    fn machines(&self, previous: Option<&Topology>) -> Vec<Machine> {
        let names = match (&self.measured.samples, &self.measured.clocks) {
            (Some(samples), _) => samples.names(),
            (None, Some(clocks)) => clocks.names(),
            (None, None) => return Vec::new(),
        };
        let mut known = previous.map(machines_by_name).unwrap_or_default();

        let mut machines = Vec::new();
        for name in names {
            match known.remove(name) {
                Some(machine) => machines.push(machine.clone()),
                None => machines.push(Machine::named(name)),
            }
        }
        if self.is_rerun {
            machines.extend(known.into_values().cloned());
        }
        machines
    }
}

/// Every VM of a topology, whether it has a place or not.
fn machines_by_name(topology: &Topology) -> BTreeMap<&String, &Machine> {
    let placed = topology.nodes.iter().map(|node| &node.machine);
    placed
        .chain(&topology.unplaced)
        .map(|machine| (&machine.name, machine))
        .collect()
}
