//! The kernel's running totals of CPU time and disk traffic. The collector compares two sets of
//! them to tell whether the VM is idle.

use std::path::{Path, PathBuf};

use anyhow::Result;
use procfs::process::Process;
use procfs::{CurrentSI, KernelStats};
use rackscope_wire::{Counters, DiskCounters};

use crate::{clock, disk};

/// `/proc/diskstats` counts in sectors of this size, whatever the disk's own is.
const SECTOR_BYTES: u64 = 512;

/// Reads the totals. `packets` is the network's total, which `netload` keeps.
pub(crate) fn read(data_dirs: &[PathBuf], packets: u64) -> Result<Counters> {
    let cpu = KernelStats::current()?.total;
    let busy_ticks =
        cpu.user + cpu.nice + cpu.system + cpu.irq.unwrap_or(0) + cpu.softirq.unwrap_or(0);
    let other_ticks = cpu.idle + cpu.iowait.unwrap_or(0) + cpu.steal.unwrap_or(0);

    let process = Process::myself()?;
    let devices = data_devices(data_dirs);
    let all_disks = procfs::diskstats()?;

    Ok(Counters {
        clock_us: clock::now_us(),
        boot_id: procfs::sys::kernel::random::boot_id()?,
        packets,
        cpu_busy_ms: ticks_to_ms(busy_ticks),
        cpu_total_ms: ticks_to_ms(busy_ticks + other_ticks),
        own_cpu_ms: cpu_ms_of(&process)?,
        own_disk_bytes: disk::own_bytes(),
        disks: watched_disks(all_disks, devices.as_deref()),
    })
}

fn ticks_to_ms(ticks: u64) -> u64 {
    ticks * 1000 / procfs::ticks_per_second()
}

fn cpu_ms_of(process: &Process) -> Result<u64> {
    let stat = process.stat()?;
    Ok(ticks_to_ms(stat.utime + stat.stime))
}

/// The device under each data directory. `None` if there are no directories, or if one is on a
/// file system that names no device, such as overlay or btrfs.
fn data_devices(data_dirs: &[PathBuf]) -> Option<Vec<String>> {
    if data_dirs.is_empty() {
        return None;
    }
    data_dirs.iter().map(|dir| disk::device_of(dir)).collect()
}

/// The counters of `devices`. If those are not known, work on any real disk counts, which errs
/// towards calling the VM busy.
fn watched_disks(all: Vec<procfs::DiskStat>, devices: Option<&[String]>) -> Vec<DiskCounters> {
    let mut watched = Vec::new();
    for disk in all {
        let is_watched = match devices {
            Some(devices) => devices.contains(&disk.name),
            None => is_real_disk(&disk.name),
        };
        if is_watched {
            watched.push(DiskCounters {
                bytes: (disk.sectors_read + disk.sectors_written) * SECTOR_BYTES,
                busy_ms: disk.time_in_progress,
                device: disk.name,
            });
        }
    }
    watched
}

/// Whether it is a whole disk, and not a partition, a loop device or a mapping.
fn is_real_disk(name: &str) -> bool {
    Path::new("/sys/block").join(name).join("device").exists()
}
