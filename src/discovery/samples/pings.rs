//! Round trips from the output of ping and fping. Neither says where it ran, so each VM's output is
//! a file that is named after the VM.

use std::collections::{BTreeMap, BTreeSet};

use rackscope_input::{InputError, Source};

use super::RttSamples;
use super::file_names::{stems, vm_of};
use crate::foreign::{self, Wanted};
use crate::names::{NameIndex, is_address};
use crate::text::Text;
use crate::topology::Machine;

const US_PER_MS: f64 = 1000.0;

pub(super) const NEEDS_A_FOLDER: &str = "Save each VM's output in a file named after that VM, such as pings/dn1.txt, and give the folder as --rtt";

/// What one line says of one target.
enum Said {
    /// ping's first line for a target.
    Start(Machine),
    /// One probe's time in milliseconds. ping's is of the target that it last named.
    Reply(Option<Machine>, f64),
    /// All of a target's times, or the least of them. They serve where the probes were not printed.
    Summary(Option<Machine>, Vec<f64>),
}

#[derive(Default)]
struct Times {
    target: Machine,
    replies_ms: Vec<f64>,
    summary_ms: Vec<f64>,
}

/// The output of one VM.
struct Pings {
    source: Machine,
    targets: Vec<Times>,
}

pub(super) fn is_ping_line(line: &str) -> bool {
    understand(line.trim()).is_some()
}

impl RttSamples {
    /// Reads the output of ping or fping from each of several VMs. Each file is named after its VM.
    pub fn read_pings<'a>(
        folder: &str,
        files: impl IntoIterator<Item = Result<Source<'a>, InputError>>,
    ) -> Result<Self, InputError> {
        let mut all = Vec::new();
        for source in files {
            all.push(read_file(&Text::read(source?)?)?);
        }
        if all.len() < 2 {
            let problem =
                "it has the pings of under two VMs, and a topology needs them between all";
            return Err(InputError::new(folder, problem, NEEDS_A_FOLDER));
        }
        find_sources_among_targets(&mut all);
        require_sources_among_targets(&all, folder)?;

        let mut samples = Self::default();
        for pings in &all {
            samples.node_for(&pings.source, folder)?;
        }
        for pings in &all {
            let source = samples.node_for(&pings.source, folder)?;
            for times in &pings.targets {
                let target = samples.node_for(&times.target, folder)?;
                let best_known = if times.replies_ms.is_empty() {
                    &times.summary_ms
                } else {
                    &times.replies_ms
                };
                for rtt_ms in best_known {
                    samples.add(source, target, rtt_ms * US_PER_MS);
                }
            }
        }
        if samples.is_empty() {
            return Err(InputError::new(
                folder,
                "no ping was answered",
                "Allow ICMP between the VMs",
            ));
        }
        Ok(samples)
    }
}

fn read_file(text: &Text) -> Result<Pings, InputError> {
    let mut targets = BTreeMap::<String, Times>::new();
    let mut current = None;
    for line in text.lines() {
        let Some(said) = understand(line.text) else {
            continue;
        };
        line.require_decoded(line.text)?;
        let (named, replies_ms, summary_ms) = match said {
            Said::Start(target) => {
                current = Some(target);
                (None, Vec::new(), Vec::new())
            }
            Said::Reply(named, rtt_ms) => (named, vec![rtt_ms], Vec::new()),
            Said::Summary(named, times_ms) => (named, Vec::new(), times_ms),
        };
        let Some(target) = replier(named, current.as_ref()) else {
            continue;
        };

        let times = targets.entry(target.name.clone()).or_default();
        times.target = target;
        times.replies_ms.extend(replies_ms);
        times.summary_ms.extend(summary_ms);
    }

    if targets.is_empty() {
        let error = text.error(
            "it holds no output of ping or fping",
            "Take it out of the folder. fping prints its results on standard error, so save them with 2>&1",
        );
        return Err(foreign::explain(&text.name, &text.body, Wanted::RoundTrips).unwrap_or(error));
    }
    Ok(Pings {
        source: Machine::named(vm_of(&text.name)),
        targets: targets.into_values().collect(),
    })
}

/// Pings that ran side by side mix their lines, so a reply is the current target's only if it says so.
fn replier(named: Option<Machine>, current: Option<&Machine>) -> Option<Machine> {
    let is_current = |named: &Machine, current: &Machine| {
        named
            .spellings()
            .any(|name| current.spellings().any(|known| known == name))
    };
    match (named, current) {
        (Some(named), Some(current)) if is_current(&named, current) => Some(current.clone()),
        (Some(named), _) => Some(named),
        (None, current) => current.cloned(),
    }
}

/// A file may go by its VM's name while the others ping that VM's address, or have more around the name, as in `ping-dn1_monday`.
fn find_sources_among_targets(all: &mut [Pings]) {
    let mut targets = BTreeMap::new();
    for times in all.iter().flat_map(|pings| &pings.targets) {
        targets.insert(times.target.name.clone(), times.target.clone());
    }
    let targets: Vec<Machine> = targets.into_values().collect();
    let index = NameIndex::new(targets.iter().map(Machine::spellings));

    for pings in all.iter_mut() {
        let name = pings.source.name.clone();
        let mut stems = stems(&name).into_iter();
        if let Some((name, target)) = stems.find_map(|stem| Some((stem, index.find(stem)?))) {
            pings.source = Machine::named(name);
            also_call(&mut pings.source, &targets[target]);
        }
    }

    // If every VM pinged all but one of the targets, and each left out another, that one is itself.
    let left_out = |pings: &Pings| {
        let pinged: BTreeSet<&String> = pings
            .targets
            .iter()
            .map(|times| &times.target.name)
            .collect();
        let mut rest = (0..targets.len()).filter(|&target| !pinged.contains(&targets[target].name));
        match (rest.next(), rest.next()) {
            (Some(only), None) => Some(only),
            _ => None,
        }
    };
    let selves: Vec<usize> = all.iter().filter_map(left_out).collect();
    let is_one_to_one = selves.len() == all.len()
        && BTreeSet::from_iter(&selves).len() == targets.len()
        && targets.len() == all.len();
    let none_is_known = all
        .iter()
        .all(|pings| index.find(&pings.source.name).is_none());
    if is_one_to_one && none_is_known {
        for (pings, own) in all.iter_mut().zip(selves) {
            also_call(&mut pings.source, &targets[own]);
        }
    }
}

/// Otherwise each VM would count twice. Targets that are only addresses may yet be linked by labels.
fn require_sources_among_targets(all: &[Pings], folder: &str) -> Result<(), InputError> {
    let sources = NameIndex::new(all.iter().map(|pings| pings.source.spellings()));
    let targets = || {
        all.iter()
            .flat_map(|pings| &pings.targets)
            .map(|times| &times.target)
    };
    let is_source = |target: &Machine| sources.find_any(target.spellings()).is_some();
    let both_have_names = targets().all(|target| !is_address(&target.name))
        && all.iter().all(|pings| !is_address(&pings.source.name));

    if both_have_names && !targets().any(is_source) {
        let problem = "no file is named after a VM that was pinged";
        return Err(InputError::new(folder, problem, NEEDS_A_FOLDER));
    }
    Ok(())
}

fn also_call(machine: &mut Machine, other: &Machine) {
    for spelling in other.spellings() {
        machine.also_called(spelling);
    }
}

fn understand(line: &str) -> Option<Said> {
    // Both tools can put the time of day in brackets first.
    let line = match line.split_once("] ") {
        Some((stamp, rest)) if stamp.starts_with('[') && !stamp.contains(' ') => rest,
        _ => line,
    };
    understand_fping(line).or_else(|| understand_ping(line))
}

fn understand_ping(line: &str) -> Option<Said> {
    if let Some(rest) = line.strip_prefix("PING ") {
        return Some(Said::Start(target(rest)?));
    }
    if let Some(rest) = line
        .strip_prefix("--- ")
        .filter(|rest| rest.contains(" ping"))
    {
        return Some(Said::Start(target(rest)?));
    }
    if line.contains("min/avg/max") {
        return Some(Said::Summary(None, vec![least_ms(line)?]));
    }

    // As in "64 bytes from dn2 (10.0.0.2): icmp_seq=1 ttl=64 time=0.210 ms". The words may be translated.
    let (sender, facts) = line.split_once(": ")?;
    if !facts.contains("seq=") || facts.contains("DUP!") {
        return None;
    }
    let rtt_ms = number(facts.split_once(" ms")?.0.rsplit_once('=')?.1)?;
    let words: Vec<&str> = sender.split(' ').collect();
    let names = if sender.ends_with(')') { 2 } else { 1 };
    let sender = words.get(words.len().checked_sub(names)?..)?.join(" ");
    Some(Said::Reply(Some(target(&sender)?), rtt_ms))
}

fn understand_fping(line: &str) -> Option<Said> {
    if let Some((name, rest)) = line.split_once(" is alive (") {
        return Some(Said::Reply(
            Some(target(name)?),
            number(rest.split_once(" ms")?.0)?,
        ));
    }

    let (name, facts) = line.split_once(" : ")?;
    if name.split_whitespace().count() > 1 && !name.trim_end().ends_with(')') {
        return None;
    }
    let named = Some(target(name)?);
    if facts.starts_with("xmt/rcv/") {
        return Some(Said::Summary(named, Vec::from_iter(least_ms(facts))));
    }
    // As in "[0], 64 bytes, 0.21 ms (0.21 avg, 0% loss)".
    if facts.starts_with('[') {
        let rtt_ms = number(facts.split_once(" ms")?.0.rsplit(' ').next()?)?;
        return Some(Said::Reply(named, rtt_ms));
    }

    let answered = facts.split_whitespace().filter(|&time| time != "-");
    Some(Said::Summary(
        named,
        answered.map(number).collect::<Option<_>>()?,
    ))
}

/// The first figure of "min/avg/max = 0.19/0.20/0.21".
fn least_ms(line: &str) -> Option<f64> {
    let figures = line.split_once("min/avg/max")?.1.split_once("= ")?.1;
    number(figures.split('/').next()?)
}

/// ping follows the locale's decimal mark, and never groups thousands.
fn number(text: &str) -> Option<f64> {
    text.trim().replace(',', ".").parse().ok()
}

/// From the start of `dn2 (10.0.0.2) ...`, `dn2(fd00::2)` or `10.0.0.2`.
fn target(text: &str) -> Option<Machine> {
    let mut words = text.split([' ', '(', ')']).filter(|word| !word.is_empty());
    let mut machine = Machine::named(words.next()?);
    // With IPv6, ping may put the name that the address resolves to between them.
    if let Some(address) = words.take(2).find(|word| is_address(word)) {
        machine.also_called(address);
    }
    Some(machine)
}
