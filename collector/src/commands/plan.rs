//! `plan`: tells the operator which blocks are at risk, and what the moves that repair and balance
//! them would cost. The plan itself is made and written by `crate::planning`.

use anyhow::Result;
use rackscope::plan::{Advice, Request, Summary};
use serde_json::json;

use crate::colour::Tone;
use crate::console::{Answer, Table, count, counted, size};
use crate::planning::{self, Author, PlanOptions};
use crate::{folder, report};

/// Find the blocks at risk, and plan the moves that repair and balance them. Changes nothing in HDFS
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("blocks").required(true).args(["fsck", "namenode"]))]
#[command(after_help = "Examples:
  rackscope plan --namenode http://nn1:9870,http://nn2:9870
  hdfs fsck / -files -blocks -locations -openforwrite -includeSnapshots | rackscope plan --fsck - --balance none --check")]
pub(crate) struct Plan {
    #[command(flatten)]
    options: PlanOptions,
    /// Exit with 3 if any block is at risk or cannot be shown to be safe, or if any part of HDFS could not be read
    #[arg(long)]
    check: bool,
}

impl Plan {
    /// Writes `moves.csv` and the report, and sums them up.
    pub(crate) fn run(self) -> Result<Answer> {
        let summary = planning::plan_and_write(&self.options, Author::Operator)?;

        let mut answer = describe(&summary);
        answer.json["files"] = json!({
            "moves": self.shown(folder::MOVES),
            "report": self.shown(folder::REPORT),
        });
        answer.list("Next", &self.next_steps(&summary));
        if self.check && !is_proven_safe(&summary) {
            answer.mark_problem_found();
        }
        Ok(answer)
    }

    /// The path of a file in the output folder, for a message.
    fn shown(&self, name: &str) -> String {
        self.options.from.from.join(name).display().to_string()
    }

    fn next_steps(&self, summary: &Summary) -> Vec<String> {
        let mut steps = vec![format!("Read {}", self.shown(folder::REPORT))];
        if let Some(command) = self.apply_command(summary) {
            steps.push(format!("Try the moves in a dry run: {command}"));
        }
        steps
    }

    /// The command that carries out the part of the plan that is advised. `None` if that has no moves,
    /// or if the plan only supposes a failure.
    fn apply_command(&self, summary: &Summary) -> Option<String> {
        let repairs_only = summary.price.advice == Advice::RepairsAlone;
        let moves = if repairs_only {
            summary.price.safety.moves
        } else {
            summary.moves
        };
        if moves == 0 || summary.failure.is_some() {
            return None;
        }

        let folder = self.options.from.from.display();
        let mut words = vec![format!("rackscope apply --from {folder}")];
        // `apply` checks this limit again, and does not learn it from the plan.
        let max_fill = self.options.max_fill;
        if max_fill.total_cmp(&Request::USUAL_MAX_FILL_PERCENT).is_ne() {
            words.push(format!("--max-fill {max_fill}"));
        }
        if repairs_only {
            words.push("--repairs-only".to_owned());
        }
        Some(words.join(" "))
    }
}

/// Whether every block was read and is safe as it lies, on hosts that are known for certain.
fn is_proven_safe(summary: &Summary) -> bool {
    summary.before.safe == summary.before.blocks
        && summary.verdict.hosts.is_certain()
        && summary.not_read.is_empty()
}

/// The colour of the findings. They are good news only if nothing about the hosts is in doubt.
fn tone(summary: &Summary) -> Tone {
    let failure_loses_blocks = summary
        .failure
        .as_ref()
        .is_some_and(|failure| failure.blocks_lost > 0);

    if failure_loses_blocks || summary.before.at_risk() > 0 || summary.before.missing > 0 {
        Tone::Bad
    } else if is_proven_safe(summary) && summary.unconfirmed_hosts == 0 {
        Tone::Good
    } else {
        Tone::Doubtful
    }
}

fn describe(summary: &Summary) -> Answer {
    let mut answer = Answer::new(json!(summary));
    for sentence in report::findings(summary) {
        answer.say_toned(&[(tone(summary), &sentence)]);
    }

    answer.say("");
    answer.table(&blocks_table(summary));
    answer.say("");
    say_moves(&mut answer, summary);
    say_price(&mut answer, summary);

    if let Some(failure) = &summary.failure {
        answer.list("Files that would be damaged", &failure.files);
    }
    answer.list("Goals not met", &summary.unmet);
    answer.list("Notes", &summary.notes);
    answer
}

/// How many blocks are in each state, now and after the plan. A state that no block is in has no row.
fn blocks_table(summary: &Summary) -> Table {
    let mut table = Table::new(&["BLOCKS"], &["NOW", "AFTER"]);
    for class in &report::CLASSES {
        let now = (class.count)(&summary.before);
        let after = (class.count)(&summary.after);
        if now + after > 0 {
            table.add_row(vec![class.name.to_owned(), count(now), count(after)]);
        }
    }
    table
}

/// Says how many moves there are and why, and how few any plan could have.
fn say_moves(answer: &mut Answer, summary: &Summary) {
    let mut sentences = vec![format!(
        "The plan has {} ({}).",
        counted(summary.moves, "move"),
        size(summary.bytes)
    )];
    if summary.lower_bound > 0 {
        sentences.push(format!(
            "No plan could reach the same goals in fewer than {}, or by moving less than {}.",
            counted(summary.lower_bound, "move"),
            size(summary.lower_bound_bytes)
        ));
    }
    answer.say(sentences.join(" "));

    for (reason, tally) in &summary.by_reason {
        answer.say(format_args!(
            "  {reason}: {} ({})",
            count(tally.moves),
            size(tally.bytes)
        ));
    }
}

/// Says what each part of the plan costs and gains, and which parts are worth carrying out.
fn say_price(answer: &mut Answer, summary: &Summary) {
    let rows = report::price_rows(summary);
    if !rows.is_empty() {
        let mut table = Table::new(&["PART OF THE PLAN", "GAIN"], &["MOVES", "SIZE", "TIME"]);
        for report::PriceRow {
            part,
            buys,
            moves,
            size,
            time,
        } in rows
        {
            table.add_row(vec![part, buys, moves, size, time]);
        }
        answer.say("");
        answer.table(&table);
        answer.say(report::price_basis(summary));
    }

    if let Some(advice) = report::advice(summary) {
        answer.say(advice);
    }
}
