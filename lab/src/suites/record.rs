//! What the lab's tests ran and left out. Each adds a line to a file, which is summed up at the end.

use std::fs::File;
use std::io::{self, Write};

use clap::ValueEnum;

use super::{Suite, listed};
use crate::needs::SKIP_LIST;

const PASSED: &str = "passed ";

/// Notes that a test ran and passed.
pub fn passed(test: &str) -> io::Result<()> {
    add_line(&format!("{PASSED}{test}"))
}

/// Notes that this machine cannot run a test.
pub fn left_out(test: &str, reason: &anyhow::Error) -> io::Result<()> {
    add_line(&format!("{test}: {reason:#}"))
}

/// Notes that a test goes without one of its parts.
pub fn part_left_out(test: &str, part: &str, reason: &anyhow::Error) -> io::Result<()> {
    left_out(&format!("{test}, only {part}"), reason)
}

fn add_line(text: &str) -> io::Result<()> {
    let Some(path) = std::env::var_os(SKIP_LIST) else {
        return Ok(());
    };
    // In one write, since two tests may end at once.
    let line = text.trim_end().replace('\n', " ") + "\n";
    File::options()
        .append(true)
        .open(path)?
        .write_all(line.as_bytes())
}

/// The file, read back.
#[derive(Default)]
pub(super) struct Record {
    passed: Vec<String>,
    /// Each with its reason.
    left_out: Vec<String>,
}

impl Record {
    pub(super) fn parse(contents: &str) -> Self {
        let mut record = Self::default();
        for line in contents.lines() {
            match line.strip_prefix(PASSED) {
                Some(test) => record.passed.push(test.to_owned()),
                None => record.left_out.push(line.to_owned()),
            }
        }
        record
    }

    pub(super) fn is_whole(&self) -> bool {
        self.left_out.is_empty()
    }

    /// What passed in each suite that was asked for, what was left out, and how to run the rest.
    pub(super) fn summary(&self, suites: &[Suite]) -> String {
        let mut lines = vec!["Passed, by suite:".to_owned()];
        for &suite in suites {
            lines.push(format!("  {suite:<9} {}", self.passed_in(suite)));
        }

        if !self.is_whole() {
            lines.push("Left out, because this machine cannot run them:".to_owned());
            lines.extend(self.left_out.iter().map(|test| format!("  {test}")));
        }

        let mut others = Suite::value_variants().to_vec();
        others.retain(|suite| !suites.contains(suite));
        if !others.is_empty() {
            let names = listed(&others, ", ");
            lines.push(format!(
                "Not asked for: {names}. Add --all, or --suite NAMES."
            ));
        }
        lines.join("\n") + "\n"
    }

    fn passed_in(&self, suite: Suite) -> String {
        let mut tests: Vec<&str> = self.passed.iter().map(String::as_str).collect();
        tests.retain(|test| Suite::of_test(test) == Some(suite));

        let count = tests.len();
        match suite {
            Suite::Offline => format!("{count} of the lab, beside each crate's own tests above"),
            Suite::Quick if count > 0 => format!("{count}: {}", tests.join(", ")),
            _ => count.to_string(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_summary_names_what_ran_what_could_not_and_what_was_not_asked_for() {
        let record = Record::parse(
            "passed quick::survey\nquick::repair: java is not installed\n\
             passed watch::a\npassed watch::troubles::b\n",
        );

        let summary = record.summary(&[Suite::Quick, Suite::Watch]);

        assert!(!record.is_whole());
        for part in [
            "  quick     1: quick::survey\n  watch     2\n",
            "cannot run them:\n  quick::repair: java is not installed\n",
            "Not asked for: offline, survey, clocks, hdfs, ",
        ] {
            assert!(summary.contains(part), "{summary}");
        }
    }
}
