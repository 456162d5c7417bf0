//! Talks to the mover, the Java class in our jar that moves blocks with Hadoop's own client.
//!
//! We send it `placement.txt`, a line for each step, and `end`. It answers with a line for each step
//! that has ended. When our pipe to it closes, it stops and gives back the Balancer's lock in HDFS.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};

use anyhow::{Result, bail};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rackscope::hadoop::Move;

use super::tally::Tally;
use crate::bar::Bar;
use crate::console::{progress, size};
use crate::hadoop_client::{self, HadoopArguments, Running};

const CLASS: &str = "org.rackscope.hadoop.Mover";

/// All that the mover said before it closed its output.
#[derive(Default)]
struct Replies {
    tally: Tally,
    /// Why it gave up, if it did and could say so.
    problem: Option<String>,
}

/// Runs the mover on `moves`, and waits for it. `placement` is the text of `placement.txt`.
/// It is an error if the mover stops early, but not if single steps fail.
pub(super) fn run(
    hadoop: &HadoopArguments,
    arguments: &[String],
    placement: &str,
    moves: &[Move],
) -> Result<Tally> {
    let Running {
        mut child,
        input,
        output,
    } = hadoop.start(CLASS, arguments, None)?;

    // Sending has a thread of its own, so that neither side waits for the other with a full pipe.
    let replies = std::thread::scope(|scope| -> Result<Replies> {
        let sender = scope.spawn(|| send_steps(BufWriter::new(input), placement, moves));
        let replies = read_replies(output, moves.len())?;
        // Only this closes the pipe. If sending failed, the mover's own error says why.
        drop(sender.join());
        Ok(replies)
    })?;
    let status = child.wait()?;

    let finished = replies.tally.finished();
    if !status.success() || finished != moves.len() as u64 {
        let problem = replies
            .problem
            .unwrap_or_else(|| format!("the mover ended with {status}; see its messages above"));
        bail!(
            "{problem}. {finished} of {} steps were finished, and it is safe to run again",
            moves.len()
        );
    }
    Ok(replies.tally)
}

/// Writes the mover's whole input. It returns the pipe, which must stay open while the mover works.
fn send_steps<W: Write>(mut pipe: W, placement: &str, moves: &[Move]) -> io::Result<W> {
    pipe.write_all(placement.as_bytes())?;
    for step in moves {
        let action = if step.is_copy { "copy" } else { "move" };
        // In Base64, since a path may hold a tab or a line break.
        let path = STANDARD.encode(step.path.as_deref().unwrap_or_default());
        let pool = STANDARD.encode(step.pool.as_deref().unwrap_or_default());
        writeln!(
            pipe,
            "{action}\t{}\t{}\t{}\t{path}\t{pool}",
            step.block_id, step.from, step.to
        )?;
    }

    writeln!(pipe, "end")?;
    pipe.flush()?;
    Ok(pipe)
}

/// Reads the mover's output to its end, and shows the progress through the `steps` that it was sent.
fn read_replies(output: impl Read, steps: usize) -> Result<Replies> {
    let mut replies = Replies::default();
    let mut bar = Bar::of_steps("steps", steps);
    let mut finished = 0;

    for bytes in BufReader::new(output).split(b'\n') {
        let line = String::from_utf8_lossy(&bytes?).into_owned();
        match hadoop_client::fields(&line).as_deref() {
            Some(["step", outcome, moved_bytes, detail]) => {
                replies.tally.add(outcome, moved_bytes.parse()?, detail);
                finished += 1;
                bar.set(finished);
                bar.report(format_args!(
                    "  {finished} of {steps} steps, {}",
                    size(replies.tally.bytes)
                ));
            }
            Some(["error", text]) => replies.problem = Some((*text).to_owned()),
            // Any other message of the mover's is for the operator.
            Some([_kind, text]) => progress(text),
            // So is what Hadoop's scripts and logs write.
            _ => progress(&line),
        }
    }
    Ok(replies)
}
