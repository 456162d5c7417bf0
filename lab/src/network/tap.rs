//! Creates a tap device: a network interface whose frames are read from, and written to, a file.
//!
//! This is the workspace's only unsafe code.
#![expect(unsafe_code, reason = "no safe wrapper offers this one ioctl")]

use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;

use anyhow::Result;
use nix::libc;

/// The kernel's `struct ifreq`, with names for the fields that TUNSETIFF reads.
#[repr(C)]
struct Request {
    name: [u8; libc::IFNAMSIZ],
    flags: libc::c_short,
    /// Fills it up to the size of an `ifreq`.
    rest: [u8; 22],
}

/// Creates `eth0` in this thread's network namespace. It lasts as long as the file.
pub(super) fn create() -> Result<File> {
    let tap = File::options()
        .read(true)
        .write(true)
        .custom_flags(libc::O_NONBLOCK)
        .open("/dev/net/tun")?;

    let mut request = Request {
        name: *b"eth0\0\0\0\0\0\0\0\0\0\0\0\0",
        // Whole Ethernet frames, with no header of the kernel's before them.
        flags: (libc::IFF_TAP | libc::IFF_NO_PI) as _,
        rest: [0; 22],
    };
    const { assert!(size_of::<Request>() >= size_of::<libc::ifreq>()) };

    // SAFETY: the descriptor is open, and the kernel reads and writes at most one `ifreq`, which `request` covers.
    let status = unsafe { libc::ioctl(tap.as_raw_fd(), libc::TUNSETIFF, &raw mut request) };
    nix::errno::Errno::result(status)?;
    Ok(tap)
}
