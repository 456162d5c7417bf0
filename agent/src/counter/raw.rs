//! The instruction that reads the processor's counter. This is the agent's only unsafe code.
#![allow(unsafe_code, reason = "Rust has no safe way to read the counter")]

/// Reads the time-stamp counter.
#[cfg(target_arch = "x86_64")]
#[expect(clippy::unnecessary_wraps, reason = "other processors have no counter")]
pub(super) fn ticks() -> Option<u64> {
    use std::arch::x86_64::{_mm_lfence, _rdtsc};

    // SAFETY: every x86-64 processor has both instructions, and neither touches memory. The fence
    // keeps the read from running ahead of the code before it.
    Some(unsafe {
        _mm_lfence();
        _rdtsc()
    })
}

/// Reads the generic timer's virtual count.
#[cfg(target_arch = "aarch64")]
#[expect(clippy::unnecessary_wraps, reason = "other processors have no counter")]
pub(super) fn ticks() -> Option<u64> {
    let ticks: u64;
    // SAFETY: Linux lets user space read this register, or emulates the read. Only the output
    // register is written. The barrier keeps the read from running ahead of the code before it.
    unsafe {
        std::arch::asm!("isb", "mrs {}, cntvct_el0", out(reg) ticks, options(nostack, preserves_flags));
    }
    Some(ticks)
}

/// No counter is known on other processors.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(super) fn ticks() -> Option<u64> {
    None
}
