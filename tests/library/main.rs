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

fn random(seed: u64) -> impl rand::Rng {
    <rand_xoshiro::Xoshiro256PlusPlus as rand::SeedableRng>::seed_from_u64(seed)
}
