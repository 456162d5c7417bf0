//! Real agents, disks, HDFS, systemd and a browser. Each module but the harness is a suite.
#![expect(
    clippy::unwrap_used,
    reason = "in a test's helpers too, a panic is the failure"
)]
#![expect(
    clippy::float_cmp,
    reason = "counts from /metrics, and shares such as 100%, are exact"
)]
#![allow(
    unexpected_cfgs,
    reason = "the macro of `inventory` names a system that this Rust does not know"
)]

mod ansible;
mod clocks;
mod failover;
mod harness;
mod hdfs;
mod kerberos;
mod offline;
mod packages;
mod quick;
mod releases;
mod seeds;
mod survey;
mod watch;
mod yarn;

use harness::{can_run, lone_test, needs, timed_test, untimed_test};
use macro_rules_attribute::apply;

/// Joins lines, each with its line end.
fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| line + "\n").collect()
}

fn main() -> std::process::ExitCode {
    harness::run_all()
}

/// What a command that must end with `code` printed.
fn failure(command: &mut std::process::Command, code: i32) -> anyhow::Result<String> {
    let output = command.output()?;
    let text = String::from_utf8([output.stdout, output.stderr].concat())?;
    assert_eq!(output.status.code(), Some(code), "{text}");
    Ok(text)
}
