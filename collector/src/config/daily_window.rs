//! A span of time that comes round every day, such as the night hours in which disks may be benchmarked.

use serde::Deserialize;

const MINUTE_S: u64 = 60;
const HOUR_S: u64 = 60 * MINUTE_S;
const DAY_S: u64 = 24 * HOUR_S;

/// A part of the day in UTC, written like `22:00-05:00`. One that ends when it starts is the whole day.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct DailyWindow {
    /// Seconds after midnight.
    start_s: u64,
    length_s: u64,
}

impl DailyWindow {
    /// Whether this moment is in the window. The start is, and the end is not.
    pub(crate) fn contains(self, unix_time: u64) -> bool {
        seconds_forward(self.start_s, unix_time) < self.length_s
    }

    fn parse(text: &str) -> Option<Self> {
        let (start, end) = text.split_once('-')?;
        let start_s = seconds_after_midnight(start)?;
        let end_s = seconds_after_midnight(end)?;

        let length_s = match seconds_forward(start_s, end_s) {
            0 => DAY_S,
            length_s => length_s,
        };
        Some(Self { start_s, length_s })
    }
}

impl TryFrom<String> for DailyWindow {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text).ok_or_else(|| format!("\"{text}\" is not a window like 22:00-05:00"))
    }
}

/// Reads a time from `00:00` to `24:00`.
fn seconds_after_midnight(time: &str) -> Option<u64> {
    let (hours, minutes) = time.trim().split_once(':')?;
    let hours: u8 = hours.parse().ok()?;
    let minutes: u8 = minutes.parse().ok()?;

    let seconds = u64::from(hours) * HOUR_S + u64::from(minutes) * MINUTE_S;
    (minutes < 60 && seconds <= DAY_S).then_some(seconds)
}

/// How long it is from one time of day until the clock next shows another, past midnight if need be.
fn seconds_forward(from_s: u64, to_s: u64) -> u64 {
    (to_s + DAY_S - from_s) % DAY_S
}

#[cfg(test)]
mod tests {
    use super::*;

    fn open_hours(text: &str) -> Vec<u64> {
        let window = DailyWindow::parse(text).unwrap();
        let midnight = 10 * DAY_S;
        (0..24)
            .filter(|hour| window.contains(midnight + hour * HOUR_S))
            .collect()
    }

    #[test]
    fn a_window_may_span_midnight() {
        assert_eq!(open_hours("22:00-02:00"), [0, 1, 22, 23]);
        assert_eq!(open_hours("01:30-04:00"), [2, 3]);
        assert_eq!(open_hours("24:00-01:00"), [0]);
    }

    #[test]
    fn a_window_that_ends_when_it_starts_is_the_whole_day() {
        assert_eq!(open_hours("00:00-24:00").len(), 24);
        assert_eq!(open_hours("05:00-05:00").len(), 24);
    }

    #[test]
    fn a_time_that_no_day_has_is_refused() {
        assert_eq!(DailyWindow::parse("25:00-01:00"), None);
        assert_eq!(DailyWindow::parse("01:60-03:00"), None);
    }
}
