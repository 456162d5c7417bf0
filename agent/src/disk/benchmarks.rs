//! The life of a disk benchmark. The collector has the agent *prepare* a probe file on each disk,
//! *read* the files as often as it likes, and *release* them.
//!
//! One benchmark runs at a time, and only while its collector keeps renewing its lease.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use rackscope_wire::{DiskRead, PrepareDisks, ReadDisks, Slices, Space, limits};

use super::lease::Lease;
use super::probe_file::{ProbeFile, SLICES, Schedule, StopCheck};
use super::volumes::find_volumes;
use crate::clock::now_us;
use crate::hang_up::HangUp;
use crate::window::checked_window;

/// A start that is further ahead is taken for a mistake. A judgement: the collector asks for well
/// under a second.
const LONGEST_WAIT_US: u64 = 30_000_000;
/// While it waits for the start, the agent checks this often whether it should stop.
const STOP_CHECK_INTERVAL_US: u64 = 100_000;
/// Probe files are deleted at most this long after their lease has run out.
const LEASE_CHECK_INTERVAL: Duration = Duration::from_millis(500);
/// Each reader is a thread, and the systemd unit's `TasksMax` is 128.
const MOST_READERS: usize = 96;

/// The refusal for a benchmark that has been released, or whose lease has run out.
const STOPPED: &str = "the benchmark was stopped, because the collector ended it or was not heard \
     from in time. Measure again";

/// One benchmark. Dropping it closes the probe files, which frees their space.
struct Benchmark {
    /// The collector chooses it, and names it in every call.
    id: u64,
    lease: Lease,
    /// Set once all are written.
    files: OnceLock<Vec<ProbeFile>>,
    /// The speed in each slice of the latest read's window. A running read holds the lock.
    slices_mb_s: Mutex<Vec<f64>>,
}

impl Benchmark {
    /// Fails, and does not wait, if a read is running.
    fn lock_slices(&self) -> Result<MutexGuard<'_, Vec<f64>>> {
        let locked = self.slices_mb_s.try_lock();
        locked.map_err(|_| anyhow!("a read is running already"))
    }

    /// Writes a probe file on each disk, all at once. Returns the total space of the file systems.
    fn write_files(
        &self,
        data_dirs: &[PathBuf],
        file_mib: u32,
        longest: Duration,
        check_stop: StopCheck<'_>,
    ) -> Result<Space> {
        let mut volumes = find_volumes(data_dirs)?;
        let mut space = Space::default();
        for volume in &volumes {
            space.capacity_bytes += volume.space.capacity_bytes;
            space.free_bytes += volume.space.free_bytes;
        }

        // Several file systems on one disk get one file among them.
        volumes.sort_by(|a, b| a.device.cmp(&b.device));
        volumes.dedup_by(|a, b| a.device == b.device);

        let files = on_a_thread_each(&volumes, |volume| {
            ProbeFile::write(volume, volumes.len(), file_mib, longest, check_stop)
        })?;
        self.files.get_or_init(|| files);
        Ok(space)
    }

    /// Waits until `start_us`, and then reads all the files at once.
    fn read_files(
        &self,
        start_us: u64,
        margin: Duration,
        window: Duration,
        check_stop: StopCheck<'_>,
    ) -> Result<DiskRead> {
        let mut slices_mb_s = self.lock_slices()?;
        let files = self.files.get().context("the probe files are not ready")?;
        sleep_until(start_us, check_stop)?;

        // A late start shifts the window. The collector sees that from `began_us`.
        let began_us = now_us();
        let schedule = Schedule::new(began_us, margin, window);
        let readers = readers_of(files);
        let by_reader = on_a_thread_each(&readers, |file| {
            file.read(readers.len(), schedule, check_stop)
        })?;

        *slices_mb_s = (0..SLICES)
            .map(|slice| by_reader.iter().map(|speeds| speeds[slice]).sum())
            .collect();
        Ok(DiskRead {
            read_mb_s: slices_mb_s.iter().sum::<f64>() / SLICES as f64,
            began_us,
            ended_us: now_us(),
        })
    }
}

/// Holds the one benchmark that may run. Its clones share it.
#[derive(Clone)]
pub(crate) struct Benchmarks {
    data_dirs: Vec<PathBuf>,
    current: Arc<Mutex<Option<Arc<Benchmark>>>>,
}

impl Benchmarks {
    pub(crate) fn new(data_dirs: Vec<PathBuf>) -> Self {
        Self {
            data_dirs,
            current: Arc::default(),
        }
    }

    /// Begins a benchmark and writes its probe files.
    pub(crate) async fn prepare(&self, call: PrepareDisks) -> Result<Space> {
        ensure!(
            (1..=limits::PROBE_FILE_MIB).contains(&call.file_mib),
            "a probe file has 1 to {} MiB",
            limits::PROBE_FILE_MIB
        );
        let longest = checked_window(call.write_ms)?;

        let benchmark = self.begin(call.benchmark)?;
        let data_dirs = self.data_dirs.clone();
        run_blocking(benchmark, move |benchmark, check_stop| {
            benchmark.write_files(&data_dirs, call.file_mib, longest, check_stop)
        })
        .await
    }

    /// Reads the probe files at the time that the collector has set for all its agents.
    pub(crate) async fn read(&self, call: ReadDisks) -> Result<DiskRead> {
        let benchmark = self.find(call.benchmark)?;
        let margin = checked_window(call.margin_ms)?;
        let window = checked_window(call.window_ms)?;
        ensure!(
            call.start_us < now_us() + LONGEST_WAIT_US,
            "the start is too far ahead"
        );

        run_blocking(benchmark, move |benchmark, check_stop| {
            benchmark.read_files(call.start_us, margin, window, check_stop)
        })
        .await
    }

    /// How the speed went within the latest read.
    pub(crate) fn slices(&self, id: u64) -> Result<Slices> {
        let benchmark = self.find(id)?;
        let mut slices = Slices::default();
        slices.read_mb_s.clone_from(&*benchmark.lock_slices()?);
        Ok(slices)
    }

    /// Extends the lease, if `id` is the running benchmark.
    pub(crate) fn renew(&self, id: u64) {
        if let Some(benchmark) = self.lock_current().as_ref()
            && benchmark.id == id
        {
            benchmark.lease.renew();
        }
    }

    /// Stops the benchmark. Releasing it twice, or after its lease has run out, does nothing.
    pub(crate) fn release(&self, id: u64) {
        if let Some(benchmark) = self.lock_current().take_if(|benchmark| benchmark.id == id) {
            benchmark.lease.end();
        }
    }

    fn lock_current(&self) -> MutexGuard<'_, Option<Arc<Benchmark>>> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn find(&self, id: u64) -> Result<Arc<Benchmark>> {
        let current = self.lock_current().clone();
        let asked_for = current.filter(|benchmark| benchmark.id == id);
        asked_for.context(STOPPED)
    }

    /// Makes a new benchmark the current one, unless another still has a lease.
    fn begin(&self, id: u64) -> Result<Arc<Benchmark>> {
        let mut current = self.lock_current();
        ensure!(
            !current.as_ref().is_some_and(|other| other.lease.is_valid()),
            "another benchmark is running. Is a second collector at work?"
        );

        let benchmark = Arc::new(Benchmark {
            id,
            lease: Lease::starting_now(),
            files: OnceLock::new(),
            slices_mb_s: Mutex::default(),
        });
        *current = Some(benchmark.clone());
        tokio::spawn(self.clone().drop_when_expired(Arc::downgrade(&benchmark)));
        Ok(benchmark)
    }

    /// Gives the disk space back if the collector vanishes without releasing the benchmark.
    async fn drop_when_expired(self, watched: Weak<Benchmark>) {
        while watched
            .upgrade()
            .is_some_and(|benchmark| benchmark.lease.is_valid())
        {
            tokio::time::sleep(LEASE_CHECK_INTERVAL).await;
        }
        // A newer benchmark may have taken its place, and must stay.
        self.lock_current()
            .take_if(|benchmark| !benchmark.lease.is_valid());
    }
}

/// The file that each reading thread takes. A file gets two readers if the threads suffice, so
/// that the VM keeps its turn at a shared disk while one of them waits for a CPU.
fn readers_of(files: &[ProbeFile]) -> Vec<&ProbeFile> {
    let mut readers: Vec<&ProbeFile> = files.iter().collect();
    if 2 * files.len() <= MOST_READERS {
        readers.extend(files);
    }
    readers
}

fn sleep_until(start_us: u64, check_stop: StopCheck<'_>) -> Result<()> {
    loop {
        let wait_us = start_us.saturating_sub(now_us());
        if wait_us == 0 {
            return Ok(());
        }
        check_stop()?;
        std::thread::sleep(Duration::from_micros(wait_us.min(STOP_CHECK_INTERVAL_US)));
    }
}

/// Runs `work` away from the server's thread. It must keep calling the check that it is given,
/// which fails once the lease has run out or the collector has hung up.
async fn run_blocking<T: Send + 'static>(
    benchmark: Arc<Benchmark>,
    work: impl FnOnce(&Benchmark, StopCheck<'_>) -> Result<T> + Send + 'static,
) -> Result<T> {
    let hang_up = HangUp::default();
    let _guard = hang_up.guard();

    let running = tokio::task::spawn_blocking(move || {
        let check_stop = || {
            ensure!(
                benchmark.lease.is_valid() && !hang_up.has_happened(),
                STOPPED
            );
            Ok(())
        };
        work(&benchmark, &check_stop)
    });
    running.await?
}

/// Does `work` for all the items at the same time, and returns the results in the items' order.
fn on_a_thread_each<I: Sync, T: Send>(
    items: &[I],
    work: impl Fn(&I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    std::thread::scope(|scope| {
        let mut threads = Vec::new();
        for item in items {
            threads.push(scope.spawn(|| work(item)));
        }

        let mut results = Vec::new();
        for thread in threads {
            let result = thread.join().map_err(|_| anyhow!("a disk thread failed"))?;
            results.push(result?);
        }
        Ok(results)
    })
}
