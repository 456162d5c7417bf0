//! Keeps the cores from halting while probes fly. On a busy hypervisor a halted core wakes up to
//! milliseconds late, which would drown the microseconds that the switch is there to emulate.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::Result;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

use crate::priority::schedule_thread;

/// How long the cores stay awake after a probe. It outlasts the pause between two probes of a clock reading.
const AFTER_A_PROBE: Duration = Duration::from_millis(100);
/// The scheduler's calls take 0 for the calling thread.
const THIS_THREAD: Pid = Pid::from_raw(0);

/// A thread on each core, which spins only when the core has nothing else to do.
pub(super) struct WakefulCores {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

/// What the switch tells the spinning threads.
struct Shared {
    start: Instant,
    /// Until when they spin, counted from `start`.
    awake_until_ms: AtomicU64,
    is_stopping: AtomicBool,
}

impl WakefulCores {
    /// Starts a thread for each core that this process may use. They sleep until the first probe.
    pub(super) fn start() -> Result<Self> {
        let mut cores = Self {
            shared: Arc::new(Shared {
                start: Instant::now(),
                awake_until_ms: AtomicU64::new(0),
                is_stopping: AtomicBool::new(false),
            }),
            threads: Vec::new(),
        };

        let allowed = sched_getaffinity(THIS_THREAD)?;
        for core in 0..CpuSet::count() {
            if !allowed.is_set(core)? {
                continue;
            }
            let shared = cores.shared.clone();
            cores.threads.push(std::thread::spawn(move || {
                if let Err(error) = shared.keep_awake(core) {
                    eprintln!(
                        "Core {core} may halt, so the lab's delays are less exact: {error:#}"
                    );
                }
            }));
        }
        Ok(cores)
    }

    /// Keeps the cores awake for [`AFTER_A_PROBE`] from now.
    pub(super) fn note_probe(&self) {
        let until = self.shared.start.elapsed() + AFTER_A_PROBE;
        let until_ms = until.as_millis() as u64;
        self.shared
            .awake_until_ms
            .store(until_ms, Ordering::Relaxed);
        for thread in &self.threads {
            thread.thread().unpark();
        }
    }
}

impl Drop for WakefulCores {
    fn drop(&mut self) {
        self.shared.is_stopping.store(true, Ordering::Relaxed);
        // The threads are not waited for, since on a busy machine they hardly get to run.
        for thread in &self.threads {
            thread.thread().unpark();
        }
    }
}

impl Shared {
    /// Pins the calling thread to a core, at the lowest priority, and spins there whenever probes are about.
    fn keep_awake(&self, core: usize) -> Result<()> {
        schedule_thread("--idle", 0)?;
        let mut only_this = CpuSet::new();
        only_this.set(core)?;
        sched_setaffinity(THIS_THREAD, &only_this)?;

        while !self.is_stopping.load(Ordering::Relaxed) {
            let until = Duration::from_millis(self.awake_until_ms.load(Ordering::Relaxed));
            if self.start.elapsed() < until {
                std::hint::spin_loop();
            } else {
                std::thread::park();
            }
        }
        Ok(())
    }
}
