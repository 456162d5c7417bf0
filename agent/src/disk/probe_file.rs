//! The file that a benchmark writes on a disk and then times itself reading. It has no name, so it
//! vanishes with the agent, however that ends.
//!
//! All of its I/O is direct, which means that it bypasses the page cache.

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
/// Reads this long keep a shared disk's queue from running dry. With short reads, whichever VM
/// wakes first gets more than its share.
const LONGEST_READ_MIB: u64 = 4;
/// All the buffers of a benchmark together: half of the systemd unit's `MemoryMax`. On a VM with
/// many disks the reads get shorter.
const BUFFERS_MIB: u64 = 64;
/// Reads and writes are whole multiples of this, which suits direct I/O on any disk.
const GRAIN_BYTES: u64 = 64 << 10;
/// With the file written, this share of the disk must still be free, or [`ENOUGH_FREE_BYTES`] if
/// that is less. Both are judgements, between filling up HDFS's disk and not measuring it.
const KEPT_FREE: f64 = 0.05;
const ENOUGH_FREE_BYTES: u64 = 2 << 30;
/// The equal parts of a window that are timed apart, to show noise and a speed that falls.
pub(super) const SLICES: usize = 10;

static OWN_BYTES: AtomicU64 = AtomicU64::new(0);

/// The bytes that benchmarks have read and written since the agent started. The collector takes
/// them off the disks' counters to see other work.
pub(crate) fn own_bytes() -> u64 {
    OWN_BYTES.load(Ordering::Relaxed)
}

/// Called before each read or write. It returns an error if the benchmark must stop.
pub(super) type StopCheck<'a> = &'a (dyn Fn() -> Result<()> + Sync);

/// The times of one read, on the agent's clock. Only the window is counted. Reading starts before
/// it and goes on after it, so that other VMs' windows see this VM reading too.
#[derive(Clone, Copy)]
#[expect(clippy::struct_field_names, reason = "the common ending is the unit")]
pub(super) struct Schedule {
    window_opens_us: u64,
    slice_us: u64,
    reading_ends_us: u64,
}

impl Schedule {
    /// The window opens one margin after `began_us`. Reading ends half a margin after it closes.
    pub(super) fn new(began_us: u64, margin: Duration, window: Duration) -> Self {
        let margin_us = margin.as_micros() as u64;
        let window_us = window.as_micros() as u64;
        let window_opens_us = began_us + margin_us;
        Self {
            window_opens_us,
            slice_us: window_us / SLICES as u64,
            reading_ends_us: window_opens_us + window_us + margin_us / 2,
        }
    }

    /// Adds one read's speed to each slice, by the share of the slice during which it ran.
    fn credit(self, slices_mb_s: &mut [f64; SLICES], bytes: u64, began_us: u64, ended_us: u64) {
        // Bytes a microsecond are megabytes a second.
        let read_mb_s = bytes as f64 / (ended_us - began_us).max(1) as f64;

        for (slice, mb_s) in slices_mb_s.iter_mut().enumerate() {
            let opens_us = self.window_opens_us + slice as u64 * self.slice_us;
            let closes_us = opens_us + self.slice_us;
            let inside_us = ended_us
                .min(closes_us)
                .saturating_sub(began_us.max(opens_us));
            *mb_s += read_mb_s * inside_us as f64 / self.slice_us as f64;
        }
    }
}

/// A written file, which several threads may read at once.
pub(super) struct ProbeFile {
    file: File,
    bytes: u64,
    /// Shared by the file's readers, so that together they read in order.
    reads_begun: AtomicU64,
}

impl ProbeFile {
    /// Writes a file of `mebibytes`, or a shorter one if that would take longer than `longest`.
    /// `writers` is how many files are being written at once, and so share the memory.
    ///
    /// The bytes are random, because storage answers for zeros, holes and repeats without a read.
    pub(super) fn write(
        volume: &Volume,
        writers: usize,
        mebibytes: u32,
        longest: Duration,
        check_stop: StopCheck<'_>,
    ) -> Result<Self> {
        require_room(volume, mebibytes)?;
        let file = create_for_direct_io(volume)?;

        // A power of two, so that the writes add up to whole mebibytes.
        let length = MIB.min(1 << buffer_bytes_each(writers).ilog2());
        let mut buffer = aligned_buffer(length)?;
        let mut random = fastrand::Rng::new();

        let deadline_us = now_us() + longest.as_micros() as u64;
        let mut bytes = 0;
        while bytes < u64::from(mebibytes) * MIB && (bytes == 0 || now_us() < deadline_us) {
            check_stop()?;
            random.fill(&mut buffer);
            file.write_all_at(&buffer, bytes).with_context(|| {
                format!(
                    "cannot write the probe file in {}",
                    volume.directory.display()
                )
            })?;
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

    /// Reads the file over and over, and returns this thread's MB/s in each slice of the window.
    /// `readers` is how many threads are reading on the whole VM, and so share the memory.
    pub(super) fn read(
        &self,
        readers: usize,
        schedule: Schedule,
        check_stop: StopCheck<'_>,
    ) -> Result<[f64; SLICES]> {
        let longest_read = buffer_bytes_each(readers).min(LONGEST_READ_MIB * MIB);
        let length = self.bytes.min(longest_read);
        let mut buffer = aligned_buffer(length)?;
        let mut slices_mb_s = [0.0; SLICES];

        let mut began_us = now_us();
        while began_us < schedule.reading_ends_us {
            let chunk = self.reads_begun.fetch_add(1, Ordering::Relaxed) % (self.bytes / length);
            check_stop()?;
            self.file
                .read_exact_at(&mut buffer, chunk * length)
                .context("cannot read the probe file")?;
            OWN_BYTES.fetch_add(length, Ordering::Relaxed);
            let ended_us = now_us();

            schedule.credit(&mut slices_mb_s, length, began_us, ended_us);
            began_us = ended_us;
        }
        Ok(slices_mb_s)
    }
}

/// Refuses a file that would leave the disk nearly full.
fn require_room(volume: &Volume, mebibytes: u32) -> Result<()> {
    let space = volume.space;
    let reserve = ((space.capacity_bytes as f64 * KEPT_FREE) as u64).min(ENOUGH_FREE_BYTES);
    ensure!(
        space.free_bytes >= u64::from(mebibytes) * MIB + reserve,
        "{} has {} MiB free, too little for a {mebibytes} MiB probe file. Free some space, or \
         lower pc.file_mib in rackscope.yaml",
        volume.directory.display(),
        space.free_bytes / MIB
    );
    Ok(())
}

fn create_for_direct_io(volume: &Volume) -> Result<File> {
    let directory = volume.directory.display();
    let file = tempfile::tempfile_in(&volume.directory).with_context(|| {
        format!(
            "cannot write in {directory}; give the agent's user a directory of its own on that disk"
        )
    })?;

    fcntl(&file, FcntlArg::F_SETFL(OFlag::O_DIRECT)).with_context(|| {
        format!("{directory} cannot do direct I/O, and a cached read says nothing about the disk")
    })?;
    Ok(file)
}

/// The largest buffer that each of so many threads may take, in whole grains.
fn buffer_bytes_each(threads: usize) -> u64 {
    let grains = BUFFERS_MIB * MIB / GRAIN_BYTES / threads as u64;
    grains.max(1) * GRAIN_BYTES
}

/// Maps whole pages, as direct I/O needs. Unlike the allocator's memory, they go back to the
/// system when they are dropped.
fn aligned_buffer(bytes: u64) -> std::io::Result<MmapMut> {
    MmapMut::map_anon(bytes as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_read_counts_for_each_slice_by_its_time_in_it() {
        // The window runs from 1,000 to 11,000 µs, in slices of 1,000.
        let schedule = Schedule::new(0, Duration::from_millis(1), Duration::from_millis(10));
        assert_eq!(schedule.reading_ends_us, 11_500);

        let mut slices_mb_s = [0.0; SLICES];
        schedule.credit(&mut slices_mb_s, 200_000, 500, 2500);
        assert_eq!(slices_mb_s[..3], [100.0, 50.0, 0.0]);
    }
}
