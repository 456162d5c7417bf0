//! A switch that holds each frame for half the round trip between its two ends. It stands in for
//! netem, which not every kernel has.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::fs::File;
use std::io::{Read, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::Result;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use rand::{Rng, SeedableRng};

use super::Wiring;
use super::wakeful::WakefulCores;
use crate::process::schedule_thread;

/// A timer wakes late by tens of microseconds, so the end of a probe's wait is spent awake.
const SPIN: Duration = Duration::from_micros(80);
/// So does a sleeping CPU, so the switch stays awake from one probe of a series to the next.
const AWAKE: Duration = Duration::from_micros(1500);
const ECHO_PORT: u16 = 9747;
const TIMER: u64 = u64::MAX;

/// When a frame is due, whether it is a probe, its port and its bytes.
type Held = (Instant, bool, usize, Vec<u8>);

pub(super) struct Switch {
    is_stopping: Arc<AtomicBool>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Switch {
    pub(super) fn start(taps: Vec<File>, wiring: Arc<Mutex<Wiring>>) -> Result<Self> {
        let is_stopping = Arc::<AtomicBool>::default();
        let flag = is_stopping.clone();
        let thread = std::thread::Builder::new()
            .name("switch".to_owned())
            .spawn(move || forward(&taps, &wiring, &flag))?;
        Ok(Self {
            is_stopping,
            thread: Some(thread),
        })
    }
}

impl Drop for Switch {
    fn drop(&mut self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        if let Some(Ok(Err(error))) = self.thread.take().map(JoinHandle::join) {
            eprintln!("the lab's switch failed: {error:#}");
        }
    }
}

fn forward(taps: &[File], wiring: &Mutex<Wiring>, is_stopping: &AtomicBool) -> Result<()> {
    let cores = WakefulCores::start()?;
    if schedule_thread("--fifo", 50).is_err() {
        eprintln!("The lab's switch has no real-time priority, so its delays are less exact.");
    }
    let (epoll, timer) = (
        Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?,
        TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_CLOEXEC)?,
    );
    taps.iter()
        .zip(0..)
        .try_for_each(|(tap, port)| epoll.add(tap, EpollEvent::new(EpollFlags::EPOLLIN, port)))?;
    epoll.add(
        &timer,
        EpollEvent::new(EpollFlags::EPOLLIN | EpollFlags::EPOLLET, TIMER),
    )?;
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut held: BinaryHeap<Reverse<Held>> = BinaryHeap::new();
    let (mut events, mut buffer) = (vec![EpollEvent::empty(); 64], vec![0; 1 << 16]);
    let mut awake_until = Instant::now();
    while !is_stopping.load(Ordering::Relaxed) {
        let wake = held.peek().map(|Reverse((due, is_probe, ..))| {
            *due - if *is_probe { SPIN } else { Duration::ZERO }
        });
        let wake = if Instant::now() < awake_until {
            Some(awake_until - AWAKE)
        } else {
            wake
        };
        let sleep = wake.map(|wake| wake.saturating_duration_since(Instant::now()));
        if let Some(sleep) = sleep.filter(|sleep| !sleep.is_zero()) {
            timer.set(
                Expiration::OneShot(sleep.into()),
                TimerSetTimeFlags::empty(),
            )?;
        }
        let ready = epoll
            .wait(
                &mut events,
                if sleep == Some(Duration::ZERO) {
                    0_u8
                } else {
                    50
                },
            )
            .unwrap_or(0);
        let arrived = Instant::now();
        for from in events[..ready]
            .iter()
            .filter(|event| event.data() != TIMER)
            .map(|event| event.data() as usize)
        {
            let Ok(length @ 34..) = (&taps[from]).read(&mut buffer) else {
                continue;
            };
            let (frame, to) = (
                &buffer[..length],
                usize::from(u16::from_be_bytes([buffer[4], buffer[5]])),
            );
            let protocol = if frame[12] == 0x86 {
                frame[20]
            } else {
                frame[23]
            };
            let udp_ports = &frame[if frame[12] == 0x86 {
                54.min(length)
            } else {
                34
            }..];
            let is_icmp = matches!(protocol, 1 | 58);
            let is_echo = protocol == 17
                && udp_ports
                    .chunks(2)
                    .take(2)
                    .any(|port| port == ECHO_PORT.to_be_bytes());

            let wiring = wiring.lock().unwrap_or_else(PoisonError::into_inner);
            let touches = |ports: &BTreeSet<usize>| ports.contains(&from) || ports.contains(&to);
            let is_filtered = (is_icmp && touches(&wiring.icmp_filtered))
                || (is_echo && touches(&wiring.udp_filtered));
            let is_cut_off = wiring.partitioned.contains(&from) != wiring.partitioned.contains(&to);
            if frame[0] != 2 || to >= taps.len() || is_filtered || is_cut_off {
                continue;
            }

            let is_probe = is_echo || is_icmp;
            let mut delay_us = wiring.one_way_us(from, to, is_icmp, arrived);
            if is_probe {
                cores.note_probe();
                awake_until = arrived + AWAKE;
                delay_us -= wiring.jitter_us * (1.0 - random.r#gen::<f64>()).ln();
            }
            let due = arrived + Duration::from_secs_f64(delay_us / 1e6);
            held.push(Reverse((due, is_probe, to, frame.to_vec())));
        }
        // One frame a turn, so that the answer that it causes is read, and its clock started, at once.
        if held
            .peek()
            .is_some_and(|Reverse((due, ..))| *due <= Instant::now())
            && let Some(Reverse((_, _, to, frame))) = held.pop()
        {
            // A port that is down loses the frame, as on a real switch.
            _ = (&taps[to]).write(&frame);
        }
    }
    Ok(())
}
