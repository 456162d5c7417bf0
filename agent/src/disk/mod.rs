//! Processing capacity: sequential direct reads on every data disk at once. One benchmark runs at a
//! time, and only while its collector keeps calling.

mod probe_file;
mod volumes;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use rackscope_wire::{DiskRead, PrepareDisks, ReadDisks, Slices, Space, limits};

pub(crate) use probe_file::own_bytes;
pub(crate) use volumes::{device_of, find_volumes};

use crate::clock::now_us;
use crate::routes::window;
use crate::rtt::RaiseOnDrop;
use probe_file::{ProbeFile, SLICES};

const LEASE_US: u64 = limits::LEASE_MS as u64 * 1000;
/// Enough for a contention search among a few hundred VMs.
const LONGEST_BENCHMARK_US: u64 = 3600 * 1_000_000;
const LONGEST_WAIT_US: u64 = 30_000_000;
/// Each is a thread, and the unit's TasksMax is 128.
const MOST_READERS: usize = 96;

struct Benchmark {
    id: u64,
    began_us: u64,
    expires_us: AtomicU64,
    files: OnceLock<Vec<ProbeFile>>,
    /// Those of the latest read. Locked while one runs.
    slices_mb_s: Mutex<Vec<f64>>,
}

impl Benchmark {
    fn is_alive(&self) -> bool {
        now_us()
            < self
                .expires_us
                .load(Ordering::Relaxed)
                .min(self.began_us + LONGEST_BENCHMARK_US)
    }

    fn lock_reads(&self) -> Result<MutexGuard<'_, Vec<f64>>> {
        let locked = self.slices_mb_s.try_lock();
        locked.map_err(|_| anyhow!("a read is running already"))
    }

    fn goes_on(&self, is_abandoned: &AtomicBool) -> Result<()> {
        ensure!(
            self.is_alive() && !is_abandoned.load(Ordering::Relaxed),
            "the benchmark was stopped"
        );
        Ok(())
    }
}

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

    fn current(&self) -> MutexGuard<'_, Option<Arc<Benchmark>>> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn renew(&self, id: Option<u64>) {
        if let Some(benchmark) = self
            .current()
            .as_ref()
            .filter(|benchmark| Some(benchmark.id) == id && benchmark.is_alive())
        {
            benchmark
                .expires_us
                .store(now_us() + LEASE_US, Ordering::Relaxed);
        }
    }

    /// Releasing twice, or after the lease has run out, is no error.
    pub(crate) fn release(&self, id: u64) -> Result<()> {
        if let Some(benchmark) = self.current().take_if(|benchmark| benchmark.id == id) {
            benchmark.expires_us.store(0, Ordering::Relaxed);
        }
        Ok(())
    }

    pub(crate) async fn prepare(&self, call: PrepareDisks) -> Result<Space> {
        ensure!(
            (1..=limits::PROBE_FILE_MIB).contains(&call.file_mib),
            "a probe file has 1 to {} MiB",
            limits::PROBE_FILE_MIB
        );
        let (time, benchmark) = (window(call.write_ms)?, self.begin(call.benchmark)?);
        let data_dirs = self.data_dirs.clone();
        off_the_runtime(benchmark, move |benchmark, goes_on| {
            let mut volumes = find_volumes(&data_dirs)?;
            let sum = |of: fn(&Space) -> u64| volumes.iter().map(|volume| of(&volume.space)).sum();
            let space = Space {
                capacity_bytes: sum(|space| space.capacity_bytes),
                free_bytes: sum(|space| space.free_bytes),
            };
            volumes.sort_by(|a, b| a.device.cmp(&b.device));
            volumes.dedup_by(|a, b| a.device == b.device);
            let files = side_by_side(&volumes, |volume| {
                ProbeFile::write(volume, volumes.len(), call.file_mib, time, goes_on)
            })?;
            benchmark.files.get_or_init(|| files);
            Ok(space)
        })
        .await
    }

    fn begin(&self, id: u64) -> Result<Arc<Benchmark>> {
        let mut current = self.current();
        ensure!(
            !current.as_ref().is_some_and(|other| other.is_alive()),
            "another benchmark is running. Is a second collector at work?"
        );
        let began_us = now_us();
        let benchmark = Arc::new(Benchmark {
            id,
            began_us,
            expires_us: (began_us + LEASE_US).into(),
            files: OnceLock::new(),
            slices_mb_s: Mutex::default(),
        });
        *current = Some(benchmark.clone());
        let (watched, benchmarks) = (Arc::downgrade(&benchmark), self.clone());
        // Gives the disk space back if the collector vanishes.
        tokio::spawn(async move {
            while watched
                .upgrade()
                .is_some_and(|benchmark| benchmark.is_alive())
            {
                tokio::time::sleep(Duration::from_millis(500)).await;
            }
            benchmarks
                .current()
                .take_if(|benchmark| !benchmark.is_alive());
        });
        Ok(benchmark)
    }

    fn running(&self, id: u64) -> Result<Arc<Benchmark>> {
        let current = self.current().clone();
        let asked_for = current.filter(|benchmark| benchmark.id == id);
        asked_for.context("the benchmark was stopped")
    }

    pub(crate) fn slices(&self, id: u64) -> Result<Slices> {
        let mut slices = Slices::default();
        slices.read_mb_s = self.running(id)?.lock_reads()?.clone();
        Ok(slices)
    }

    pub(crate) async fn read(&self, call: ReadDisks) -> Result<DiskRead> {
        let benchmark = self.running(call.benchmark)?;
        let (margin_us, window_us) = (
            window(call.margin_ms)?.as_micros() as u64,
            window(call.window_ms)?.as_micros() as u64,
        );
        ensure!(
            call.start_us < now_us() + LONGEST_WAIT_US,
            "the start is too far ahead"
        );
        off_the_runtime(benchmark, move |benchmark, goes_on| {
            let mut slices_mb_s = benchmark.lock_reads()?;
            let files = benchmark
                .files
                .get()
                .context("the probe files are not ready")?;
            while let Some(wait @ 1..) = call.start_us.checked_sub(now_us()) {
                goes_on()?;
                std::thread::sleep(Duration::from_micros(wait.min(100_000)));
            }
            // A late start shifts the window, which the collector sees in the overlap.
            let began_us = now_us();
            let window = (began_us + margin_us, began_us + margin_us + window_us);
            // Two readers a file, so that a VM keeps its turn at a shared disk while one of them waits for a CPU.
            let mut readers: Vec<&ProbeFile> = files.iter().collect();
            if 2 * files.len() <= MOST_READERS {
                readers.extend(files);
            }
            let speeds = side_by_side(&readers, |file| {
                file.read(readers.len(), window, window.1 + margin_us / 2, goes_on)
            })?;
            let of_all_readers = |slice: usize| speeds.iter().map(|own| own[slice]).sum();
            *slices_mb_s = (0..SLICES).map(of_all_readers).collect();
            Ok(DiskRead {
                read_mb_s: slices_mb_s.iter().sum::<f64>() / SLICES as f64,
                began_us,
                ended_us: now_us(),
            })
        })
        .await
    }
}

type GoesOn<'a> = &'a (dyn Fn() -> Result<()> + Sync);

/// Runs blocking work, which must keep asking whether the lease holds and the caller still waits.
async fn off_the_runtime<T: Send + 'static>(
    benchmark: Arc<Benchmark>,
    work: impl FnOnce(&Benchmark, GoesOn<'_>) -> Result<T> + Send + 'static,
) -> Result<T> {
    let guard = RaiseOnDrop(Arc::default());
    let is_abandoned = guard.0.clone();
    tokio::task::spawn_blocking(move || work(&benchmark, &|| benchmark.goes_on(&is_abandoned)))
        .await?
}

fn side_by_side<I: Sync, T: Send>(
    items: &[I],
    work: impl Fn(&I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = items
            .iter()
            .map(|item| scope.spawn(|| work(item)))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().map_err(|_| anyhow!("a disk thread failed"))?)
            .collect()
    })
}
