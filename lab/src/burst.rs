//! Disks with burst credit, as cloud volumes have: quick until so many bytes are read, and slow from then on.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Result, anyhow};

use crate::disks::Disks;

/// How often the disks' counters are read. A disk may overdraw its credit for this long.
const POLL: Duration = Duration::from_millis(20);

/// The burst credit of each host's disk, and its speeds.
pub struct Bursts<'a> {
    /// The disks whose limits are changed.
    pub disks: &'a Disks,
    /// The speed of a disk that has credit left.
    pub burst_mb_s: f64,
    /// The speed of a disk whose credit is spent.
    pub lasting_mb_s: f64,
    /// By host: how much can be read at the higher speed.
    pub credits_mb: &'a [f64],
}

impl Bursts<'_> {
    /// Gives the disks their credit, and runs `work` while another thread slows each disk that has spent it.
    pub fn during<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let mut spent_at = Vec::new();
        for (host, credit_mb) in self.credits_mb.iter().enumerate() {
            self.disks.limit(host, self.burst_mb_s)?;
            let credit_bytes = (credit_mb * 1e6) as u64;
            spent_at.push(Some(self.disks.bytes_read(host)? + credit_bytes));
        }

        let is_over = AtomicBool::new(false);
        std::thread::scope(|scope| {
            let keeper = scope.spawn(|| self.slow_the_spent(spent_at, &is_over));
            let result = work();
            is_over.store(true, Ordering::Relaxed);
            keeper
                .join()
                .map_err(|_| anyhow!("the credit's keeper panicked"))??;
            result
        })
    }

    /// Watches the disks until `is_over`. `spent_at` has, by host, the count of bytes read at which its credit
    /// ends, or `None` once it has been slowed.
    fn slow_the_spent(&self, mut spent_at: Vec<Option<u64>>, is_over: &AtomicBool) -> Result<()> {
        while !is_over.load(Ordering::Relaxed) {
            for (host, credit_end) in spent_at.iter_mut().enumerate() {
                let read = self.disks.bytes_read(host)?;
                if credit_end.is_some_and(|end| read >= end) {
                    *credit_end = None;
                    self.disks.limit(host, self.lasting_mb_s)?;
                }
            }
            std::thread::sleep(POLL);
        }
        Ok(())
    }
}
