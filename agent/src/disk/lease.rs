//! A benchmark's permission to load the disks. It runs out unless the collector keeps renewing it,
//! so a collector that crashes leaves no benchmark running.

use std::sync::atomic::{AtomicU64, Ordering};

use rackscope_wire::limits;

use crate::clock::now_us;

/// How long one renewal lasts.
const LEASE_US: u64 = limits::LEASE_MS as u64 * 1000;
/// No renewal carries a benchmark past an hour. That is enough to test which of a few hundred VMs
/// share a disk.
const LONGEST_BENCHMARK_US: u64 = 3600 * 1_000_000;

/// The benchmark's threads check it while the server's thread renews it.
pub(super) struct Lease {
    began_us: u64,
    expires_us: AtomicU64,
}

impl Lease {
    pub(super) fn starting_now() -> Self {
        let began_us = now_us();
        Self {
            began_us,
            expires_us: AtomicU64::new(began_us + LEASE_US),
        }
    }

    pub(super) fn is_valid(&self) -> bool {
        let now = now_us();
        now < self.expires_us.load(Ordering::Relaxed) && now < self.began_us + LONGEST_BENCHMARK_US
    }

    /// A lease that has run out stays so.
    pub(super) fn renew(&self) {
        if self.is_valid() {
            self.expires_us
                .store(now_us() + LEASE_US, Ordering::Relaxed);
        }
    }

    pub(super) fn end(&self) {
        self.expires_us.store(0, Ordering::Relaxed);
    }
}
