//! Disks with burst credit, as cloud volumes have: quick until so many bytes are read, and slow from then on.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Result, anyhow};

use crate::disks::Disks;

const POLL: Duration = Duration::from_millis(20);

pub struct Bursts<'a> {
    pub disks: &'a Disks,
    pub burst_mb_s: f64,
    pub lasting_mb_s: f64,
    /// By host.
    pub credits_mb: &'a [f64],
}

impl Bursts<'_> {
    /// Runs `work` while the disks spend their credit.
    pub fn during<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let mut spent_at = Vec::new();
        for (host, credit_mb) in self.credits_mb.iter().enumerate() {
            self.disks.limit(host, self.burst_mb_s)?;
            spent_at.push(Some(
                self.disks.bytes_read(host)? + (credit_mb * 1e6) as u64,
            ));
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

    fn slow_the_spent(&self, mut spent_at: Vec<Option<u64>>, is_over: &AtomicBool) -> Result<()> {
        while !is_over.load(Ordering::Relaxed) {
            for (host, limit) in spent_at.iter_mut().enumerate() {
                let read = self.disks.bytes_read(host)?;
                if limit.take_if(|limit| read >= *limit).is_some() {
                    self.disks.limit(host, self.lasting_mb_s)?;
                }
            }
            std::thread::sleep(POLL);
        }
        Ok(())
    }
}
