//! Turns a burst of probes between a VM and the reference into one moment on both their counters.
//!
//! The middle of an exchange is one moment on both counters, if the probe and its answer took
//! equally long. A mean of such moments is one too, whatever the counters' rates. The quickest
//! exchanges of a burst queued least, so their two directions are the most even, and only they are
//! used.

/// An exchange is quick if its round trip is within this share of the way from the burst's quickest
/// to its median. Under load one direction queues more than the other, so taking a fixed share of
/// the exchanges biased rates, by up to 60 ppb.
const QUICK_SHARE: f64 = 0.3;
/// At least this many exchanges are used, if there are so many. A judgement: one alone is noisy.
const FEWEST_QUICK: usize = 2;

/// A probe and its answer, in ticks of the counter of the VM at which each thing happened.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct ClockExchange {
    /// When the probe left the VM.
    pub sent: u64,
    /// When it reached the reference.
    pub received: u64,
    /// When the answer left the reference.
    pub answered: u64,
    /// When it reached the VM.
    pub returned: u64,
}

/// About how many times a second each of the two counters ticks.
#[derive(Clone, Copy)]
pub(super) struct Frequencies {
    pub node_hz: u64,
    pub reference_hz: u64,
}

/// One moment, on a VM's counter and on the reference's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Reading {
    pub node_ticks: u64,
    pub reference_ticks: u64,
    /// The mean round trip of the exchanges behind it. A slow one makes the reading less exact.
    pub rtt_us: f32,
}

/// An exchange whose times make sense.
struct Timed<'a> {
    exchange: &'a ClockExchange,
    rtt_us: f64,
}

impl Reading {
    /// The mean of the middles of the quick exchanges. `None` if no exchange makes sense.
    pub(super) fn of_burst(burst: &[ClockExchange], frequencies: Frequencies) -> Option<Self> {
        let quick = quick_exchanges(burst, frequencies)?;

        let mut node_ticks = 0;
        let mut reference_ticks = 0;
        let mut total_us = 0.0;
        for Timed { exchange, rtt_us } in &quick {
            node_ticks += u128::from(exchange.sent) + u128::from(exchange.returned);
            reference_ticks += u128::from(exchange.received) + u128::from(exchange.answered);
            total_us += rtt_us;
        }

        let ends = 2 * quick.len() as u128;
        Some(Self {
            node_ticks: u64::try_from(node_ticks / ends).ok()?,
            reference_ticks: u64::try_from(reference_ticks / ends).ok()?,
            rtt_us: (total_us / quick.len() as f64) as f32,
        })
    }
}

/// One exchange or more, quickest first.
fn quick_exchanges(burst: &[ClockExchange], frequencies: Frequencies) -> Option<Vec<Timed<'_>>> {
    let mut timed = Vec::new();
    for exchange in burst {
        if let Some(rtt_us) = time_in_flight_us(exchange, frequencies) {
            timed.push(Timed { exchange, rtt_us });
        }
    }
    timed.sort_by(|a, b| a.rtt_us.total_cmp(&b.rtt_us));

    let least_us = timed.first()?.rtt_us;
    let median_us = timed[timed.len() / 2].rtt_us;
    let limit_us = least_us + QUICK_SHARE * (median_us - least_us);
    let quick = timed.partition_point(|exchange| exchange.rtt_us <= limit_us);
    timed.truncate(quick.max(FEWEST_QUICK));
    Some(timed)
}

/// The round trip less its stay at the reference. `None` if the times are impossible.
fn time_in_flight_us(exchange: &ClockExchange, frequencies: Frequencies) -> Option<f64> {
    let away_ticks = exchange.returned.checked_sub(exchange.sent)?;
    let stay_ticks = exchange.answered.checked_sub(exchange.received)?;

    let away_s = away_ticks as f64 / frequencies.node_hz as f64;
    let stay_s = stay_ticks as f64 / frequencies.reference_hz as f64;
    let rtt_us = (away_s - stay_s) * 1e6;
    (rtt_us.is_finite() && rtt_us > 0.0).then_some(rtt_us)
}
