//! Reads one VM's file of ping or fping output, and sorts its times by the target that was pinged.

use std::collections::BTreeMap;

use rackscope_input::InputError;

use super::file_names::without_endings;
use super::lines::{PingLine, Times};
use crate::foreign::{self, Wanted};
use crate::text::Text;
use crate::topology::Machine;

/// What one VM measured.
pub(super) struct Output {
    /// The VM that pinged. At first, all that is known of it is its file's name.
    pub source: Machine,
    /// In the order of their names.
    pub targets: Vec<Target>,
}

/// A machine that was pinged, and the times to it.
#[derive(Default)]
pub(super) struct Target {
    pub machine: Machine,
    replies_ms: Vec<f64>,
    summary_ms: Vec<f64>,
}

impl Target {
    /// The times of the single replies. A summary repeats those, so it serves only if none was printed.
    pub(super) fn times_ms(&self) -> &[f64] {
        if self.replies_ms.is_empty() {
            &self.summary_ms
        } else {
            &self.replies_ms
        }
    }
}

impl Output {
    /// Lines of other kinds are passed over, but a file of nothing else is an error.
    pub(super) fn read(text: &Text) -> Result<Self, InputError> {
        let mut targets = BTreeMap::<String, Target>::new();
        // The target that ping announced last.
        let mut current = None;

        for line in text.lines() {
            let Some(PingLine { named, times }) = PingLine::parse(line.text) else {
                continue;
            };
            line.require_decoded(line.text)?;

            if matches!(times, Times::ToFollow) {
                current.clone_from(&named);
            }
            let Some(machine) = target_of_line(named, current.as_ref()) else {
                continue;
            };

            let target = targets.entry(machine.name.clone()).or_default();
            target.machine = machine;
            match times {
                Times::ToFollow => {}
                Times::Reply(rtt_ms) => target.replies_ms.push(rtt_ms),
                Times::Summary(times_ms) => target.summary_ms.extend(times_ms),
            }
        }

        if targets.is_empty() {
            return Err(no_pings_error(text));
        }
        Ok(Self {
            source: Machine::named(without_endings(&text.name)),
            targets: targets.into_values().collect(),
        })
    }
}

/// Which target a line is about, given the machine that it names, if any.
///
/// A reply may give only the address of the current target, which is then the fuller description.
/// But pings that ran side by side mix their lines, so a line that names another machine is that one's.
fn target_of_line(named: Option<Machine>, current: Option<&Machine>) -> Option<Machine> {
    match (named, current) {
        (Some(named), Some(current)) if share_a_spelling(&named, current) => Some(current.clone()),
        (Some(named), _) => Some(named),
        (None, current) => current.cloned(),
    }
}

fn share_a_spelling(one: &Machine, other: &Machine) -> bool {
    one.spellings()
        .any(|spelling| other.spellings().any(|known| known == spelling))
}

/// Says what the file is instead, if that can be told.
fn no_pings_error(text: &Text) -> InputError {
    foreign::explain(&text.name, &text.body, Wanted::RoundTrips).unwrap_or_else(|| {
        text.error(
            "it holds no output of ping or fping",
            "Take it out of the folder. fping prints its results on standard error, so save them \
             with 2>&1",
        )
    })
}
