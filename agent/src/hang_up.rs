//! Tells a measuring thread that the collector has hung up.
//!
//! When a connection closes, the future that was answering its call is dropped. That does not stop
//! a blocking thread, so the future holds a guard and the thread keeps checking a flag.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The flag that the thread checks. Its clones share one state.
#[derive(Clone, Default)]
pub(crate) struct HangUp(Arc<AtomicBool>);

impl HangUp {
    /// Makes the guard for the call's future to hold.
    pub(crate) fn guard(&self) -> HangUpGuard {
        HangUpGuard(self.0.clone())
    }

    /// Whether a guard has been dropped, so that nobody waits for the result.
    pub(crate) fn has_happened(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Raises the flag when it is dropped.
pub(crate) struct HangUpGuard(Arc<AtomicBool>);

impl Drop for HangUpGuard {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}
