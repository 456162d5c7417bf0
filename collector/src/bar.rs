//! Shows progress through long work, on standard error. A terminal gets a bar with the time left.
//! A pipe and the journal get a plain line now and then.

use std::fmt::Display;
use std::io::{self, Read, Write};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle, WeakProgressBar};
use rackscope_input::printable;

/// How often a bar is redrawn. A judgement: it looks alive, and costs the measurements little.
const REDRAW_PERIOD: Duration = Duration::from_millis(200);
/// The least time between two plain lines. A judgement: it shows life without flooding a log.
const LINE_PERIOD: Duration = Duration::from_secs(3);

// The layouts of a bar, in the template language of indicatif.
const COUNTED_LAYOUT: &str = "  {msg} [{wide_bar}] {human_pos}/{human_len}, {eta} left";
const TIMED_LAYOUT: &str = "  {msg} [{wide_bar}] {eta} left at most";
const BYTES_LAYOUT: &str = "  {msg} [{wide_bar}] {binary_bytes}/{binary_total_bytes}, {eta} left";
const ENDLESS_LAYOUT: &str = "  {msg} {spinner} {binary_bytes} in {elapsed}";

/// All bars and lines go through this, so that none is drawn over another.
static SCREEN: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Whether bars are drawn at all, which needs a terminal on standard error.
pub(crate) fn is_shown() -> bool {
    !SCREEN.is_hidden()
}

/// Prints a line on standard error, above any bar.
pub(crate) fn print_line(line: impl Display) {
    let line = printable(&line.to_string());
    // Without a standard error there is nobody to tell that it failed.
    _ = SCREEN.suspend(|| writeln!(io::stderr(), "{line}"));
}

/// A progress bar, which leaves the screen when it is dropped. Without a terminal it draws nothing.
pub(crate) struct Bar {
    drawn: ProgressBar,
    last_line_at: Instant,
}

impl Bar {
    fn new(title: &str, layout: &str, length: u64) -> Self {
        let drawn = if is_shown() {
            start_drawing(title, layout, length)
        } else {
            ProgressBar::hidden()
        };
        Self {
            drawn,
            last_line_at: Instant::now(),
        }
    }

    /// A bar for a known number of steps, which [`Bar::set`] moves on.
    pub(crate) fn of_steps(title: &str, steps: usize) -> Self {
        Self::new(title, COUNTED_LAYOUT, steps as u64)
    }

    /// A bar for work that takes this long at most. It fills by itself.
    pub(crate) fn of_time(title: &str, longest: Duration) -> Self {
        let bar = Self::new(title, TIMED_LAYOUT, longest.as_millis() as u64);
        if is_shown() {
            let weak = bar.drawn.downgrade();
            std::thread::spawn(move || fill_with_time(&weak, longest));
        }
        bar
    }

    /// Starts again under a new title, with this many steps to go.
    pub(crate) fn restart(&self, title: String, steps: usize) {
        self.drawn.set_message(title);
        self.drawn.set_length(steps as u64);
        self.drawn.reset();
    }

    /// Shows that this many steps are done in all.
    pub(crate) fn set(&self, done: usize) {
        self.drawn.set_position(done as u64);
    }

    /// Prints `line` if there is no terminal to draw on, but only one every few seconds.
    pub(crate) fn report(&mut self, line: impl Display) {
        if !is_shown() && self.last_line_at.elapsed() > LINE_PERIOD {
            self.last_line_at = Instant::now();
            print_line(line);
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.drawn.finish_and_clear();
    }
}

/// Sets a bar up out of sight, and then puts it on the screen.
fn start_drawing(title: &str, layout: &str, length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template(layout)
        .expect("the layouts are constants")
        .progress_chars("=> ")
        .tick_chars("-\\|/ ");
    let hidden = ProgressBar::hidden()
        .with_style(style)
        .with_message(title.to_owned())
        .with_finish(ProgressFinish::AndClear);
    hidden.set_length(length);

    let drawn = SCREEN.add(hidden);
    drawn.tick();
    drawn.enable_steady_tick(REDRAW_PERIOD);
    drawn
}

/// Keeps a bar's position at the milliseconds that have passed, until its owner drops it.
fn fill_with_time(bar: &WeakProgressBar, longest: Duration) {
    while let Some(drawn) = bar.upgrade() {
        drawn.set_position(drawn.elapsed().min(longest).as_millis() as u64);
        // Holding it while asleep would keep it alive after its owner is done.
        drop(drawn);
        std::thread::sleep(REDRAW_PERIOD);
    }
}

/// How long fsck's output will be, as far as that is known beforehand.
#[derive(Clone, Copy)]
pub(crate) enum Extent {
    /// The size of a file.
    Bytes(u64),
    /// The number of blocks that a NameNode says it has.
    Blocks(u64),
    /// As for a pipe. The bar then shows only how much was read.
    Unknown,
}

/// A reader of fsck's output that moves a bar as it is read.
pub(crate) struct WatchedFsck<R> {
    reader: R,
    extent: Extent,
    bar: Bar,
}

impl<R> WatchedFsck<R> {
    /// The bar appears at once, and stays until this is dropped.
    pub(crate) fn new(reader: R, extent: Extent) -> Self {
        let bar = match extent {
            Extent::Bytes(bytes) => Bar::new("fsck", BYTES_LAYOUT, bytes),
            Extent::Blocks(blocks) => Bar::new("blocks", COUNTED_LAYOUT, blocks),
            Extent::Unknown => Bar::new("fsck", ENDLESS_LAYOUT, u64::MAX),
        };
        Self {
            reader,
            extent,
            bar,
        }
    }
}

impl<R: Read> Read for WatchedFsck<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.reader.read(buffer)?;
        let advance = match self.extent {
            Extent::Blocks(_) => count_blocks(&buffer[..length]),
            Extent::Bytes(_) | Extent::Unknown => length,
        };
        self.bar.drawn.inc(advance as u64);
        Ok(length)
    }
}

/// Counts the blocks in a piece of fsck's output, by a mark that each block's line has once. A mark
/// that is split between two pieces is missed, which does not matter for a bar.
fn count_blocks(piece: &[u8]) -> usize {
    memchr::memmem::find_iter(piece, b" len=").count()
}
