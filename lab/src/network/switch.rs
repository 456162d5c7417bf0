//! A switch that holds each frame for half the round trip between its two ends. It stands in for
//! netem, which not every kernel has.
//!
//! One thread switches all frames. Probes, which are pings and the agents' UDP echoes, are timed to the
//! microsecond, so whatever is added to that thread's loop shows in the measured round trips.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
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
use rand_xoshiro::Xoshiro256PlusPlus;

use super::frame::{Header, Traffic};
use super::wakeful::WakefulCores;
use super::wiring::Wiring;
use crate::priority::{gives_way, schedule_thread};

/// A timer fires tens of microseconds late, so the switch spends this last part of a probe's delay awake.
const SPIN: Duration = Duration::from_micros(80);
/// A sleeping CPU wakes as late. So the switch stays awake this long after a probe, which is until the
/// next one of a series that has a probe every millisecond.
const AWAKE_AFTER_A_PROBE: Duration = Duration::from_micros(1500);
/// How long an idle switch may take to notice that it should stop.
const LONGEST_SLEEP_MS: u8 = 50;
/// The middle of the real-time priorities. Any of them runs before all ordinary threads.
const PRIORITY: u8 = 50;
/// For the switch of a test that times nothing, so that it never holds up another's.
const LOWER_PRIORITY: u8 = 40;
/// An event of epoll carries the number of the port that has a frame, or this for the timer.
const TIMER_EVENT: u64 = u64::MAX;
const MOST_EVENTS_A_TURN: usize = 64;
const LARGEST_FRAME_BYTES: usize = 1 << 16;

/// The switch's thread, which is stopped when this is dropped.
pub(super) struct Switch {
    is_stopping: Arc<AtomicBool>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Switch {
    /// Starts to carry frames between the tap devices, of which there is one for each port.
    pub(super) fn start(taps: Vec<File>, wiring: Arc<Mutex<Wiring>>) -> Result<Self> {
        let is_stopping = Arc::<AtomicBool>::default();
        let flag = is_stopping.clone();
        let priority = if gives_way() {
            LOWER_PRIORITY
        } else {
            PRIORITY
        };
        let thread = std::thread::Builder::new()
            .name("switch".to_owned())
            .spawn(move || forward(&taps, &wiring, priority, &flag))?;
        Ok(Self {
            is_stopping,
            thread: Some(thread),
        })
    }
}

impl Drop for Switch {
    fn drop(&mut self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        if let Some(thread) = self.thread.take()
            && let Ok(Err(error)) = thread.join()
        {
            eprintln!("the lab's switch failed: {error:#}");
        }
    }
}

/// The switch's loop. Each turn waits, takes in the frames that have arrived, and sends one that is due.
fn forward(
    taps: &[File],
    wiring: &Mutex<Wiring>,
    priority: u8,
    is_stopping: &AtomicBool,
) -> Result<()> {
    let cores = WakefulCores::start()?;
    if schedule_thread("--fifo", priority).is_err() {
        eprintln!("The lab's switch has no real-time priority, so its delays are less exact.");
    }

    let mut poller = Poller::new(taps)?;
    let mut line = DelayLine {
        taps,
        wiring,
        cores: &cores,
        random: Xoshiro256PlusPlus::seed_from_u64(1),
        buffer: vec![0; LARGEST_FRAME_BYTES],
        held: BinaryHeap::new(),
        awake_until: Instant::now(),
    };

    while !is_stopping.load(Ordering::Relaxed) {
        let events = poller.wait(line.time_to_sleep())?;
        let arrived = Instant::now();
        for event in events {
            if event.data() != TIMER_EVENT {
                line.receive(event.data() as usize, arrived);
            }
        }

        // Only one frame a turn, so that the answer that it causes is read, and its delay started, at once.
        line.send_one_if_due();
    }
    Ok(())
}

/// Waits for frames. It has a timer of its own, since epoll's timeout counts whole milliseconds.
struct Poller {
    epoll: Epoll,
    timer: TimerFd,
    events: Vec<EpollEvent>,
}

impl Poller {
    fn new(taps: &[File]) -> Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_CLOEXEC)?;
        for (port, tap) in (0..).zip(taps) {
            epoll.add(tap, EpollEvent::new(EpollFlags::EPOLLIN, port))?;
        }
        // Each expiry is reported just once, so the timer never has to be read.
        let on_expiry = EpollFlags::EPOLLIN | EpollFlags::EPOLLET;
        epoll.add(&timer, EpollEvent::new(on_expiry, TIMER_EVENT))?;

        Ok(Self {
            epoll,
            timer,
            events: vec![EpollEvent::empty(); MOST_EVENTS_A_TURN],
        })
    }

    /// Returns when a port has a frame, when `sleep` is over, or after [`LONGEST_SLEEP_MS`].
    fn wait(&mut self, sleep: Option<Duration>) -> Result<&[EpollEvent]> {
        let mut timeout_ms = LONGEST_SLEEP_MS;
        match sleep {
            Some(Duration::ZERO) => timeout_ms = 0,
            Some(sleep) => {
                let once = Expiration::OneShot(sleep.into());
                self.timer.set(once, TimerSetTimeFlags::empty())?;
            }
            None => {}
        }

        // A wait that a signal interrupts is a turn without events.
        let ready = self.epoll.wait(&mut self.events, timeout_ms).unwrap_or(0);
        Ok(&self.events[..ready])
    }
}

/// A frame that waits out its delay. Frames are ordered by when they are due, so that field comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct HeldFrame {
    due: Instant,
    is_probe: bool,
    to: usize,
    bytes: Vec<u8>,
}

/// The frames on their way from one port to another.
struct DelayLine<'a> {
    taps: &'a [File],
    wiring: &'a Mutex<Wiring>,
    cores: &'a WakefulCores,
    /// Draws the jitter.
    random: Xoshiro256PlusPlus,
    /// What each frame is read into.
    buffer: Vec<u8>,
    /// The frame that is due first is on top.
    held: BinaryHeap<Reverse<HeldFrame>>,
    /// The switch does not sleep before this, because more probes are likely.
    awake_until: Instant,
}

impl DelayLine<'_> {
    /// How long the switch may sleep if no frame arrives. `None` if it has nothing to wake for.
    fn time_to_sleep(&self) -> Option<Duration> {
        if Instant::now() < self.awake_until {
            return Some(Duration::ZERO);
        }

        let Reverse(next) = self.held.peek()?;
        let early_by = if next.is_probe { SPIN } else { Duration::ZERO };
        let until_due = next.due.saturating_duration_since(Instant::now());
        Some(until_due.saturating_sub(early_by))
    }

    /// Reads one frame from a port, and holds it unless the wiring drops it.
    fn receive(&mut self, from: usize, arrived: Instant) {
        let Ok(length) = (&self.taps[from]).read(&mut self.buffer) else {
            return;
        };
        let frame = &self.buffer[..length];
        let Some(Header { to, traffic }) = Header::of(frame) else {
            return;
        };

        let wiring = self.wiring.lock().unwrap_or_else(PoisonError::into_inner);
        if to >= self.taps.len() || is_dropped(&wiring, from, to, traffic) {
            return;
        }

        let is_probe = traffic != Traffic::Data;
        let mut delay_us = wiring.one_way_us(from, to, traffic == Traffic::Icmp, arrived);
        if is_probe {
            self.cores.note_probe();
            self.awake_until = arrived + AWAKE_AFTER_A_PROBE;
            let exponential = -(1.0 - self.random.r#gen::<f64>()).ln();
            delay_us += wiring.jitter_us * exponential;
        }
        self.held.push(Reverse(HeldFrame {
            due: arrived + Duration::from_secs_f64(delay_us / 1e6),
            is_probe,
            to,
            bytes: frame.to_vec(),
        }));
    }

    fn send_one_if_due(&mut self) {
        if let Some(Reverse(next)) = self.held.peek()
            && next.due <= Instant::now()
            && let Some(Reverse(frame)) = self.held.pop()
        {
            // A port that is down loses the frame, as on a real switch.
            _ = (&self.taps[frame.to]).write(&frame.bytes);
        }
    }
}

/// Whether a filter at either end, or a partition between them, stops this traffic.
fn is_dropped(wiring: &Wiring, from: usize, to: usize, traffic: Traffic) -> bool {
    if wiring.partitioned.contains(&from) != wiring.partitioned.contains(&to) {
        return true;
    }

    let filtered = match traffic {
        Traffic::Icmp => &wiring.icmp_filtered,
        Traffic::UdpProbe => &wiring.udp_filtered,
        Traffic::Data => return false,
    };
    filtered.contains(&from) || filtered.contains(&to)
}
