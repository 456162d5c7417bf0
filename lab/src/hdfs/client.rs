//! One lasting JVM that runs Hadoop's tools for the lab, which saves starting a JVM for each.
//!
//! A command is a line of words with tabs between them. The reply is what the tool printed, and then a
//! line with `@end` and its exit code.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{ChildStdin, ChildStdout, Command};

use anyhow::{Context, Result, bail};

use crate::process::Process;

/// The other end, which is among the tests of our jar.
pub(super) const CLASS: &str = "org.rackscope.hadoop.LabClient";

/// The running JVM, and the pipes to it.
pub(super) struct Client {
    process: Process,
    commands: ChildStdin,
    replies: BufReader<ChildStdout>,
}

impl Client {
    /// Starts `command`, which must run [`CLASS`].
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

    /// Runs one command, and returns what it printed. If it fails, the error has that and the JVM's log.
    pub(super) fn run(&mut self, words: &[&str]) -> Result<String> {
        writeln!(self.commands, "{}", words.join("\t"))?;

        let mut text = String::new();
        for line in (&mut self.replies).lines() {
            let line = line?;
            if line == "@end 0" {
                return Ok(text);
            }
            if line.starts_with("@end") {
                break;
            }
            text.push_str(&line);
            text.push('\n');
        }
        bail!("{words:?} failed:\n{text}{}", self.process.log())
    }
}
