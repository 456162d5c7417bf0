//! Real agents, disks, HDFS, systemd and a browser. The tests share two cores and one disk, so
//! `cargo lab test` runs them one at a time.
#![allow(clippy::unwrap_used)]

mod clocks;
mod crystals;
mod disks;
mod formats;
mod hdfs;
mod packages;
mod reference_data;
mod report;
mod survey;
mod watch;

/// Ends the test, as a listed skip, if the machine lacks something.
macro_rules! needs {
    ($($needs:expr),*) => {
        if rackscope_lab::needs::lacks(&[$($needs),*]) {
            return Ok(());
        }
    };
}
pub(crate) use needs;

/// What a command that must end with `code` printed.
fn failure(command: &mut std::process::Command, code: i32) -> anyhow::Result<String> {
    let output = command.output()?;
    let text = String::from_utf8([output.stdout, output.stderr].concat())?;
    assert_eq!(output.status.code(), Some(code), "{text}");
    Ok(text)
}
