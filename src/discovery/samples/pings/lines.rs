//! Parses single lines of the output of ping and fping. Both print times in milliseconds.

use crate::names::is_address;
use crate::topology::Machine;

/// Stands before the figures of a summary, in both programs.
const SUMMARY_MARK: &str = "min/avg/max";

/// What one line says about one target.
pub(super) struct PingLine {
    /// The target. `None` in ping's summary, which is of the target that it announced last.
    pub named: Option<Machine>,
    pub times: Times,
}

pub(super) enum Times {
    /// ping announces a target, whose replies or summary come on later lines.
    ToFollow,
    /// The time of one probe.
    Reply(f64),
    /// All of a target's times, or only the least of them. Empty if it never answered.
    Summary(Vec<f64>),
}

pub(in crate::discovery::samples) fn is_ping_line(line: &str) -> bool {
    PingLine::parse(line.trim()).is_some()
}

impl PingLine {
    /// `None` for a line that gives neither a target nor a time.
    pub(super) fn parse(line: &str) -> Option<Self> {
        let line = without_timestamp(line);
        parse_fping(line).or_else(|| parse_ping(line))
    }

    /// A line about the target that `text` starts with.
    fn about(text: &str, times: Times) -> Option<Self> {
        let named = Some(parse_target(text)?);
        Some(Self { named, times })
    }
}

/// Both programs can put the time of day first, in brackets.
fn without_timestamp(line: &str) -> &str {
    match line.split_once("] ") {
        Some((stamp, rest)) if stamp.starts_with('[') && !stamp.contains(' ') => rest,
        _ => line,
    }
}

fn parse_ping(line: &str) -> Option<PingLine> {
    // As in "PING dn2 (10.0.0.2) 56(84) bytes of data."
    if let Some(rest) = line.strip_prefix("PING ") {
        return PingLine::about(rest, Times::ToFollow);
    }

    // As in "--- dn2 ping statistics ---".
    if let Some(rest) = line.strip_prefix("--- ")
        && rest.contains(" ping")
    {
        return PingLine::about(rest, Times::ToFollow);
    }

    // As in "rtt min/avg/max/mdev = 0.19/0.20/0.21/0.01 ms".
    if line.contains(SUMMARY_MARK) {
        return Some(PingLine {
            named: None,
            times: Times::Summary(vec![least_ms(line)?]),
        });
    }
    parse_ping_reply(line)
}

/// As in `64 bytes from dn2 (10.0.0.2): icmp_seq=1 ttl=64 time=0.210 ms`. The words may be
/// translated, so this goes by the punctuation. A duplicate reply is not counted.
fn parse_ping_reply(line: &str) -> Option<PingLine> {
    let (opening, facts) = line.split_once(": ")?;
    if !facts.contains("seq=") || facts.contains("DUP!") {
        return None;
    }
    let (_, time) = before_ms(facts)?.rsplit_once('=')?;
    let rtt_ms = parse_number(time)?;

    // The opening ends in an address, or in a name and then its address in brackets.
    let words: Vec<&str> = opening.split(' ').collect();
    let words_of_sender = if opening.ends_with(')') { 2 } else { 1 };
    let sender_starts = words.len().checked_sub(words_of_sender)?;
    PingLine::about(&words[sender_starts..].join(" "), Times::Reply(rtt_ms))
}

fn parse_fping(line: &str) -> Option<PingLine> {
    // As in "dn2 is alive (0.21 ms)".
    if let Some((target, rest)) = line.split_once(" is alive (") {
        let rtt_ms = parse_number(before_ms(rest)?)?;
        return PingLine::about(target, Times::Reply(rtt_ms));
    }

    // All other lines start with "dn2 : " or "dn2 (10.0.0.2) : ".
    let (target, facts) = line.split_once(" : ")?;
    let is_prose = target.split_whitespace().count() > 1 && !target.trim_end().ends_with(')');
    if is_prose {
        return None;
    }
    PingLine::about(target, parse_fping_times(facts)?)
}

/// Parses what follows the colon.
fn parse_fping_times(facts: &str) -> Option<Times> {
    // As in "xmt/rcv/%loss = 5/5/0%, min/avg/max = 0.19/0.20/0.21". A silent target has no times.
    if facts.starts_with("xmt/rcv/") {
        let times_ms = match least_ms(facts) {
            Some(least) => vec![least],
            None => Vec::new(),
        };
        return Some(Times::Summary(times_ms));
    }

    // As in "[0], 64 bytes, 0.21 ms (0.21 avg, 0% loss)".
    if facts.starts_with('[') {
        let time = before_ms(facts)?.rsplit(' ').next()?;
        return Some(Times::Reply(parse_number(time)?));
    }

    // As in "0.21 - 0.19", where a dash is a lost probe.
    let answered = facts.split_whitespace().filter(|&time| time != "-");
    let times_ms = answered.map(parse_number).collect::<Option<_>>()?;
    Some(Times::Summary(times_ms))
}

/// The text up to the first " ms", which so ends in a time.
fn before_ms(text: &str) -> Option<&str> {
    let (before, _) = text.split_once(" ms")?;
    Some(before)
}

/// The first figure of "min/avg/max = 0.19/0.20/0.21".
fn least_ms(line: &str) -> Option<f64> {
    let (_, after_mark) = line.split_once(SUMMARY_MARK)?;
    let (_, figures) = after_mark.split_once("= ")?;
    parse_number(figures.split('/').next()?)
}

/// ping follows the locale's decimal mark, and never groups thousands.
fn parse_number(text: &str) -> Option<f64> {
    text.trim().replace(',', ".").parse().ok()
}

/// The machine at the start of `dn2 (10.0.0.2) ...`, `dn2(fd00::2)` or `10.0.0.2`.
fn parse_target(text: &str) -> Option<Machine> {
    let mut words = text.split([' ', '(', ')']).filter(|word| !word.is_empty());
    let mut machine = Machine::named(words.next()?);

    // The address is one of the next two words: with IPv6, ping may first say what it resolves to.
    if let Some(address) = words.take(2).find(|word| is_address(word)) {
        machine.also_called(address);
    }
    Some(machine)
}
