//! Keeps the kernel's packet timestamps on from one series of probes to the next.
//!
//! The kernel times arriving packets only while some socket asks for it, and takes a moment to
//! begin. Left on for good, timestamps would cost every packet of the VM a little. So an idle
//! socket asks for them until a while after the latest series began.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::Result;
use socket2::{Domain, Socket, Type};
use tokio::task::AbortHandle;

use super::stamped::StampedSocket;

/// A judgement: it outlasts the longest series, so timestamps stay on through a survey.
const KEPT_ON_FOR: Duration = Duration::from_secs(10);

/// Has the task that holds the idle socket, once there is one.
#[derive(Default)]
pub(super) struct Stamping(Mutex<Option<AbortHandle>>);

impl Stamping {
    /// Keeps timestamps on for [`KEPT_ON_FOR`] from now. The new socket is opened before the old
    /// one is closed, so that there is no gap.
    pub(super) fn prolong(&self) -> Result<()> {
        let socket = StampedSocket::new(Socket::new(Domain::IPV4, Type::DGRAM, None)?)?;
        let holder = tokio::spawn(async move {
            tokio::time::sleep(KEPT_ON_FOR).await;
            drop(socket);
        });

        let mut current = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(earlier) = current.replace(holder.abort_handle()) {
            earlier.abort();
        }
        Ok(())
    }
}
