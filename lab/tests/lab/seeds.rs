//! The seeded tests of other crates, with every seed. A plain `cargo test` tries only the first ones.

use anyhow::Result;
use rackscope_lab::process::output;
use rackscope_lab::workspace;

use crate::{apply, untimed_test};

fn passes_with(target: &str, variable: &str, value: &str) -> Result<()> {
    let mut cargo = workspace::cargo();
    // One thread, since this counts as one of the two tests that run at once.
    cargo.args(["test", "--test", target, "--", "--test-threads=1"]);
    cargo.env("RAYON_NUM_THREADS", "1");
    let report = output(cargo.env(variable, value))?;

    assert!(report.contains("test result: ok."), "{report}");
    assert!(!report.contains("ok. 0 passed"), "{report}");
    Ok(())
}

#[apply(untimed_test)]
fn the_library_holds_on_every_random_cluster() -> Result<()> {
    passes_with("library", "RACKSCOPE_EVERY_SEED", "1")
}

#[apply(untimed_test)]
fn the_readers_bear_thousands_of_mutations_of_each_sample() -> Result<()> {
    passes_with("mutations", "RACKSCOPE_FUZZ_ROUNDS", "3000")
}
