//! One JVM that runs Hadoop's tools, a command a line.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{ChildStdin, ChildStdout, Command};

use anyhow::{Context, Result, bail};

use crate::process::Process;

pub(super) const CLASS: &str = "org.rackscope.hadoop.LabClient";

pub(super) struct Client {
    process: Process,
    commands: ChildStdin,
    replies: BufReader<ChildStdout>,
}

impl Client {
    pub(super) fn start(command: &mut Command, log: &Path) -> Result<Self> {
        let mut process = Process::converse(command, log)?;
        let commands = process.child.stdin.take();
        let replies = process.child.stdout.take();
        Ok(Self {
            process,
            commands: commands.context("the client has no input")?,
            replies: BufReader::new(replies.context("the client has no output")?),
        })
    }

    /// Returns what the command printed.
    pub(super) fn run(&mut self, words: &[&str]) -> Result<String> {
        writeln!(self.commands, "{}", words.join("\t"))?;

        let mut text = String::new();
        for line in (&mut self.replies).lines() {
            match line? {
                end if end == "@end 0" => return Ok(text),
                end if end.starts_with("@end") => break,
                line => text.extend([&line, "\n"]),
            }
        }
        bail!("{words:?} failed:\n{text}{}", self.process.log())
    }
}
