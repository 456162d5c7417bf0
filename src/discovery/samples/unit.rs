//! The units in which tools print round trips.

use strum::Display;

/// It displays as its name in lower case.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Display)]
#[strum(serialize_all = "lowercase")]
pub(super) enum Unit {
    Nanoseconds,
    Microseconds,
    Milliseconds,
}

impl Unit {
    /// The unit that a word stands for, in any case. `None` for any other word.
    pub(super) fn named(word: &str) -> Option<Self> {
        match word.to_lowercase().as_str() {
            "ns" | "nsec" | "nanoseconds" => Some(Self::Nanoseconds),
            // The micro sign and the Greek letter look alike, and are two characters.
            "us" | "µs" | "μs" | "usec" | "microseconds" => Some(Self::Microseconds),
            "ms" | "msec" | "milliseconds" => Some(Self::Milliseconds),
            _ => None,
        }
    }

    /// Converts a time in this unit to microseconds.
    pub(super) fn to_us(self, time: f64) -> f64 {
        match self {
            Self::Nanoseconds => time * 0.001,
            Self::Microseconds => time,
            Self::Milliseconds => time * 1000.0,
        }
    }
}
