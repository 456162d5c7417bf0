//! Decides when each of the lab's tests may start, so that both cores are used and no measurement is spoilt.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, PoisonError};

/// The lab is made for two cores.
const UNTIMED_AT_ONCE: usize = 2;

/// What a test bears beside itself. The tests must be queued in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// Its result rests on no round trip, clock or disk speed. It runs at a low priority.
    Untimed,
    /// It rests on round trips or clocks, and mostly waits. Only untimed tests run beside it.
    Timed,
    /// It measures the machine's disk, or keeps the cores too busy for others.
    Alone,
}

impl Kind {
    /// `ahead` has the tests before it in the queue that have not ended.
    fn may_start(self, ahead: &[Self]) -> bool {
        let of_its_kind = ahead.iter().filter(|&&other| other == self).count();
        match self {
            Self::Untimed => of_its_kind < UNTIMED_AT_ONCE,
            Self::Timed => of_its_kind == 0,
            Self::Alone => ahead.is_empty(),
        }
    }
}

/// The tests that have not ended, by their place in the queue.
pub struct Queue {
    unfinished: Mutex<BTreeMap<usize, Kind>>,
    one_has_ended: Condvar,
}

impl Queue {
    /// Each of these tests must take its turn, or those behind it wait for ever.
    pub fn new(tests: BTreeMap<usize, Kind>) -> Self {
        Self {
            unfinished: Mutex::new(tests),
            one_has_ended: Condvar::new(),
        }
    }

    /// Waits until the test at `place` may start, and runs it. It must not panic.
    pub fn take_turn<T>(&self, place: usize, test: impl FnOnce() -> T) -> T {
        let lock = || {
            self.unfinished
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        let must_wait = |unfinished: &mut BTreeMap<usize, Kind>| {
            let ahead: Vec<Kind> = unfinished.range(..place).map(|(_, &kind)| kind).collect();
            !unfinished[&place].may_start(&ahead)
        };
        drop(self.one_has_ended.wait_while(lock(), must_wait));

        let outcome = test();

        lock().remove(&place);
        self.one_has_ended.notify_all();
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::Kind::{Alone, Timed, Untimed};

    #[test]
    fn two_untimed_tests_and_one_timed_share_the_machine() {
        assert!(Untimed.may_start(&[Untimed]));
        assert!(!Untimed.may_start(&[Untimed, Untimed]));
        assert!(Timed.may_start(&[Untimed; 5]));
        assert!(!Timed.may_start(&[Untimed, Timed]));
    }

    #[test]
    fn a_test_that_runs_alone_waits_for_all_before_it() {
        assert!(Alone.may_start(&[]));
        for other in [Untimed, Timed, Alone] {
            assert!(!Alone.may_start(&[other]));
        }
    }
}
