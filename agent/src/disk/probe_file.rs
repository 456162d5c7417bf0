//! The one file that the agent writes. It has no name, so it vanishes with the agent however that ends.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use memmap2::MmapMut;
use nix::fcntl::{FcntlArg, OFlag, fcntl};

use super::volumes::Volume;
use crate::clock::now_us;

const MIB: u64 = 1 << 20;
/// Keeps a shared disk's queue from running dry. With short reads, whichever VM wakes first gets more than its share.
const LONGEST_READ_MIB: u64 = 4;
/// All the buffers of a benchmark together: half of the unit's MemoryMax. On many disks the reads get shorter.
const BUFFERS_MIB: u64 = 64;
/// Reads and writes are whole multiples of this, which suits direct I/O on any disk.
const GRAIN_BYTES: u64 = 64 << 10;
/// After the file, this share of the disk must still be free, up to `ENOUGH_FREE_BYTES`.
const KEPT_FREE: f64 = 0.05;
const ENOUGH_FREE_BYTES: u64 = 2 << 30;
/// The parts of a window that are timed apart, to show noise and a speed that falls.
pub(super) const SLICES: usize = 10;

static OWN_BYTES: AtomicU64 = AtomicU64::new(0);

/// What benchmarks have read and written, to tell from other work in the disk's counters.
pub(crate) fn own_bytes() -> u64 {
    OWN_BYTES.load(Ordering::Relaxed)
}

pub(super) struct ProbeFile {
    file: File,
    bytes: u64,
    /// Shared by the file's readers, so that together they read in order.
    reads_begun: AtomicU64,
}

impl ProbeFile {
    /// Random bytes: zeros, holes and repeats are answered by the storage without a read.
    pub(super) fn write(
        volume: &Volume,
        writers: usize,
        mebibytes: u32,
        time: Duration,
        goes_on: &dyn Fn() -> Result<()>,
    ) -> Result<Self> {
        let (directory, space) = (volume.directory.display(), volume.space);
        let reserve = ((space.capacity_bytes as f64 * KEPT_FREE) as u64).min(ENOUGH_FREE_BYTES);
        ensure!(
            space.free_bytes >= u64::from(mebibytes) * MIB + reserve,
            "{directory} has {} MiB free, too little for a {mebibytes} MiB probe file. Free space, or lower pc.file_mib",
            space.free_bytes >> 20
        );
        let file = tempfile::tempfile_in(&volume.directory).with_context(|| {
            format!("cannot write in {directory}; give the agent's user a directory of its own on that disk")
        })?;
        fcntl(&file, FcntlArg::F_SETFL(OFlag::O_DIRECT)).with_context(|| {
            format!(
                "{directory} cannot do direct I/O, and a cached read says nothing about the disk"
            )
        })?;

        // A power of two, so that the writes add up to whole mebibytes.
        let length = MIB.min(1 << buffer_share(writers).ilog2());
        let mut buffer = aligned(length)?;
        let mut random = fastrand::Rng::new();
        let deadline = now_us() + time.as_micros() as u64;
        let mut bytes = 0;
        while bytes < u64::from(mebibytes) * MIB && (bytes == 0 || now_us() < deadline) {
            goes_on()?;
            random.fill(&mut buffer);
            file.write_all_at(&buffer, bytes)
                .with_context(|| format!("cannot write the probe file in {directory}"))?;
            OWN_BYTES.fetch_add(length, Ordering::Relaxed);
            bytes += length;
        }
        file.sync_data()?;
        Ok(Self {
            file,
            bytes,
            reads_begun: AtomicU64::new(0),
        })
    }

    /// Reads round and round until `end_us`, and returns the MB/s in each slice of the window.
    pub(super) fn read(
        &self,
        readers: usize,
        window_us: (u64, u64),
        end_us: u64,
        goes_on: &dyn Fn() -> Result<()>,
    ) -> Result<[f64; SLICES]> {
        let length = self
            .bytes
            .min(LONGEST_READ_MIB * MIB)
            .min(buffer_share(readers));
        let mut buffer = aligned(length)?;
        let slice_us = (window_us.1 - window_us.0) / SLICES as u64;
        let mut slices_mb_s = [0.0; SLICES];

        let mut now = now_us();
        while now < end_us {
            let chunk = self.reads_begun.fetch_add(1, Ordering::Relaxed) % (self.bytes / length);
            goes_on()?;
            self.file
                .read_exact_at(&mut buffer, chunk * length)
                .context("cannot read the probe file")?;
            OWN_BYTES.fetch_add(length, Ordering::Relaxed);
            let began = std::mem::replace(&mut now, now_us());

            // Bytes a microsecond are megabytes a second. A read counts for each slice by its time in it.
            let read_mb_s = length as f64 / (now - began).max(1) as f64;
            for (slice, mb_s) in (0..).zip(&mut slices_mb_s) {
                let opens = window_us.0 + slice * slice_us;
                let inside_us = now.min(opens + slice_us).saturating_sub(began.max(opens));
                *mb_s += read_mb_s * inside_us as f64 / slice_us as f64;
            }
        }
        Ok(slices_mb_s)
    }
}

/// The most that each of so many threads may take.
fn buffer_share(threads: usize) -> u64 {
    let grains = BUFFERS_MIB * MIB / GRAIN_BYTES / threads as u64;
    grains.max(1) * GRAIN_BYTES
}

/// Whole pages, as direct I/O needs. Unlike the allocator's, they go back to the system when dropped.
fn aligned(bytes: u64) -> std::io::Result<MmapMut> {
    MmapMut::map_anon(bytes as usize)
}
