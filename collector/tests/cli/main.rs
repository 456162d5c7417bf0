//! The real `rackscope`, on files and on a mock NameNode.
#![expect(
    clippy::unwrap_used,
    reason = "in a test's helpers too, a panic is the failure"
)]

mod absent_nodes;
mod commands;
mod exports;
mod faults;
mod forms;
mod init;
mod inventories;
mod namenode;
mod price;
mod round_trips;
mod witnesses;

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

/// The path of a file of our own recording of HDFS 2.7.3.
fn recorded(name: &str) -> String {
    format!("{}/../tests/hdfs-2.7.3/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// Joins lines, each with its line end.
fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| line + "\n").collect()
}

/// A temporary folder in which the program is run.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With the topology of the recorded cluster.
    fn labelled() -> Self {
        let desk = Self::new();
        desk.json(&["infer", "--labels", &recorded("layout.csv")]);
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rackscope"));
        command
            .env_clear()
            .current_dir(self.0.path())
            .args(arguments);
        command
    }

    fn run(&self, arguments: &[&str]) -> Output {
        self.command(arguments).output().unwrap()
    }

    fn json(&self, arguments: &[&str]) -> Value {
        let output = self.run(&[arguments, &["--json"]].concat());
        assert!(
            output.status.success(),
            "{arguments:?}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// The message of a run that must end with this code.
    fn refusal(&self, arguments: &[&str], code: i32) -> String {
        let output = self.run(&[arguments, &["--json"]].concat());
        assert_eq!(
            output.status.code(),
            Some(code),
            "{arguments:?}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        serde_json::from_slice::<Value>(&output.stdout).unwrap()["error"]
            .as_str()
            .unwrap_or_default()
            .to_owned()
    }
}
