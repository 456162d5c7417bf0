//! The library, through its public functions.
#![expect(
    clippy::unwrap_used,
    reason = "in a test's helpers too, a panic is the failure"
)]

mod agreement;
mod checker;
mod diagnosis;
mod discovery;
mod disk_speeds;
mod flat_surveys;
mod hadoop_files;
mod hadoop_text;
mod inventories;
mod printed;

mod letters;
mod placement;
mod planner;
mod price;
mod racks;
mod scenario;
mod witnesses;
mod zones;

use rackscope_input::Source;

fn source(text: &str) -> Source<'_> {
    Source::new("input", text.as_bytes()).unwrap()
}

/// Our own recording of HDFS 2.7.3.
fn recorded(name: &str) -> String {
    std::fs::read_to_string(format!(
        "{}/tests/hdfs-2.7.3/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

/// The seeds of a test that is slow with `all` of them. The lab's suite `seeds` tries all, and other runs a fifth.
fn seeds(all: u64) -> std::ops::Range<u64> {
    if std::env::var_os("RACKSCOPE_EVERY_SEED").is_some() {
        0..all
    } else {
        0..all / 5
    }
}

fn random(seed: u64) -> impl rand::Rng {
    <rand_xoshiro::Xoshiro256PlusPlus as rand::SeedableRng>::seed_from_u64(seed)
}
