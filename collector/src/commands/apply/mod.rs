//! `apply`: hands the steps of `moves.csv` to the mover, which runs under the operator's own Hadoop,
//! and tells how they ended.

mod mover;
mod tally;

use anyhow::{Result, bail};
use rackscope::hadoop::Move;
use rackscope::plan::Request;
use serde_json::json;

use crate::console::{Answer, Misuse, count, counted, size};
use crate::folder::{self, Folder, FromArgument};
use crate::hadoop_client::HadoopArguments;
use crate::{flag_values, publish};
use tally::{OUTCOMES, Tally};

/// Carry out the moves that `rackscope plan` wrote to moves.csv. A dry run unless --execute is given; safe to kill and run again
#[derive(clap::Args)]
#[command(
    after_help = "Example, as the HDFS superuser:\n  rackscope apply\n  rackscope apply --execute"
)]
pub(crate) struct Apply {
    #[command(flatten)]
    from: FromArgument,
    /// Really move the blocks
    #[arg(long)]
    execute: bool,
    /// Carry out only the steps that make blocks safer, and none that only balance
    #[arg(long)]
    repairs_only: bool,
    /// The most transfers that one DataNode takes part in at a time
    #[arg(long, value_name = "N", default_value = "20", value_parser = clap::value_parser!(u32).range(1..=1000))]
    moves_per_node: u32,
    /// Skip a step that would fill the receiving DataNode beyond this
    #[arg(long, value_name = "PERCENT", default_value_t = Request::USUAL_MAX_FILL_PERCENT, value_parser = flag_values::up_to::<100>)]
    max_fill: f64,
    /// A file system, such as hdfs://nameservice1; may be repeated [default: those of Hadoop's configuration]
    #[arg(long, value_name = "URI")]
    #[expect(
        clippy::doc_markdown,
        reason = "this comment is help text, not Markdown"
    )]
    fs: Vec<String>,
    #[command(flatten)]
    hadoop: HadoopArguments,
}

/// The steps of `moves.csv` that this run is to carry out.
struct Selection {
    moves: Vec<Move>,
    /// How many others `--repairs-only` left out.
    left_out: u64,
}

impl Apply {
    /// It only reads the output folder, so it can run beside `watch`.
    pub(crate) fn run(self) -> Result<Answer> {
        let surveyed = Folder::open(&self.from.from)?;
        let selection = self.select_steps(&surveyed.folder)?;

        let mut tally = Tally::default();
        if !selection.moves.is_empty() {
            let placement = publish::placement_table(&surveyed.topology, &surveyed.contents);
            tally = mover::run(
                &self.hadoop,
                &self.mover_arguments(),
                &placement,
                &selection.moves,
            )?;
        }

        Ok(self.describe(&selection, &tally))
    }

    fn select_steps(&self, folder: &Folder) -> Result<Selection> {
        let file = folder.shown(folder::MOVES);
        let Some(mut moves) = folder.read(folder::MOVES, Move::read)? else {
            bail!(Misuse(format!(
                "{file} does not exist. Run `rackscope plan` first"
            )));
        };
        let planned = moves.len();

        if self.repairs_only {
            if moves.iter().any(|step| step.is_for_balance.is_none()) {
                bail!(Misuse(format!(
                    "a step of {file} has no reason in its reason column, so --repairs-only cannot tell whether it is a repair. Run \
                     `rackscope plan` again"
                )));
            }
            moves.retain(|step| step.is_for_balance == Some(false));
        }

        let left_out = (planned - moves.len()) as u64;
        Ok(Selection { moves, left_out })
    }

    /// The mover's command line, in the order in which its `main` reads it.
    fn mover_arguments(&self) -> Vec<String> {
        let mode = if self.execute { "execute" } else { "dry-run" };
        let mut arguments = vec![
            mode.to_owned(),
            self.moves_per_node.to_string(),
            self.max_fill.to_string(),
        ];
        arguments.extend_from_slice(&self.fs);
        arguments
    }

    fn describe(&self, selection: &Selection, tally: &Tally) -> Answer {
        let mut answer = Answer::new(json!({
            "dry_run": !self.execute,
            "steps": selection.moves.len(),
            "bytes": tally.bytes,
            "details": tally.details,
        }));
        for outcome in &OUTCOMES {
            answer.json[outcome.name] = json!(tally.steps(outcome));
        }
        answer.json["left_out"] = json!(selection.left_out);

        self.say_outcomes(&mut answer, selection, tally);

        let details: Vec<String> = tally
            .details
            .iter()
            .map(|(detail, steps)| format!("{steps} × {detail}"))
            .collect();
        answer.list("Details", &details);

        let next = if self.execute {
            "Run `rackscope plan` again, to see what is left"
        } else {
            "Add --execute to move the blocks"
        };
        answer.list("Next", &[next]);

        if tally.has_failures() {
            answer.mark_failed();
        }
        answer
    }

    /// Says how many steps ended in each way, and how much data that was.
    fn say_outcomes(&self, answer: &mut Answer, selection: &Selection, tally: &Tally) {
        let all_steps = count(selection.moves.len() as u64);
        let dry_run = if self.execute {
            ""
        } else {
            ", in a dry run that changed nothing"
        };
        answer.say(format_args!("{all_steps} steps{dry_run}:"));

        for outcome in &OUTCOMES {
            let steps = tally.steps(outcome);
            if steps > 0 {
                let line = format!("  {} {}", count(steps), outcome.words);
                answer.say_toned(&[(outcome.tone, &line)]);
            }
        }

        let moved = if self.execute { "moved" } else { "to move" };
        answer.say(format_args!("{} {moved}.", size(tally.bytes)));
        if selection.left_out > 0 {
            answer.say(format_args!(
                "Left out, since they only balance: {}.",
                counted(selection.left_out, "step")
            ));
        }
    }
}
