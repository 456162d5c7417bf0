//! Reads the simulated clocks as the agents read real ones: in each round, every VM sends a burst of
//! probes to the reference VM, and both ends note their counters.

use rackscope::discovery::{ClockExchange, Clocks};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::counters::Counters;
use super::path::Path;
use super::scene::Scene;
use crate::synthetic::Noise;

/// The number of the VM that all others probe.
const REFERENCE: usize = 0;
/// When the first round starts. Any date would do.
const FIRST_UNIX_TIME: u64 = 1_800_000_000;
/// As in the product, each probe of a burst has a slot of this length.
const PROBE_SLOT_S: f64 = 0.04;
/// How long the reference takes to answer a probe.
const ANSWER_US: f64 = 60.0;
/// The crystals are simulated for this much longer than the rounds, so that the last burst can end.
const SPARE_S: usize = 3;

impl Scene<'_> {
    /// Simulates all rounds, and returns what the collector would have recorded.
    pub fn read(&self, seed: u64, noise: &Noise) -> Clocks {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let vms = &self.layout.vms;
        let seconds = self.rounds * self.period_s + SPARE_S;

        let counters = Counters::draw(self, seconds, random);
        let runs = noise.calm_runs(random);
        let paths: Vec<Path<'_>> = vms
            .iter()
            .map(|_| Path::draw(&runs, seconds, random))
            .collect();

        let mut clocks = Clocks::new(&vms[REFERENCE].name, counters.nominal_hz(REFERENCE));
        for round in 0..self.rounds {
            let start_s = round * self.period_s;
            clocks.begin_round(FIRST_UNIX_TIME + start_s as u64);

            for vm in REFERENCE + 1..vms.len() {
                let mut burst = Vec::with_capacity(self.burst);
                for slot in 0..self.burst {
                    // A probe leaves at a random moment of its slot.
                    let sent_s =
                        start_s as f64 + (slot as f64 + random.r#gen::<f64>()) * PROBE_SLOT_S;
                    burst.push(probe(&counters, vm, &paths[vm], sent_s, random));
                }
                clocks.record(&vms[vm].name, counters.nominal_hz(vm), &burst);
            }
        }
        clocks
    }
}

/// Follows one probe from a VM to the reference and back, and notes the counters at both ends.
fn probe(
    counters: &Counters<'_>,
    vm: usize,
    path: &Path<'_>,
    sent_s: f64,
    random: &mut impl Rng,
) -> ClockExchange {
    let received_s = sent_s + path.out_us(sent_s, random) / 1e6;
    let answered_s = received_s + ANSWER_US / 1e6;
    let returned_s = answered_s + path.back_us(random) / 1e6;

    let mut exchange = ClockExchange::default();
    exchange.sent = counters.ticks(vm, sent_s);
    exchange.received = counters.ticks(REFERENCE, received_s);
    exchange.answered = counters.ticks(REFERENCE, answered_s);
    exchange.returned = counters.ticks(vm, returned_s);
    exchange
}
