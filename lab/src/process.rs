//! Runs other programs, to their end or in the background, and waits for conditions with a deadline.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

/// Far longer than anything takes. It only turns a hang into a failure.
const PATIENCE: Duration = Duration::from_mins(4);
// A condition is checked again after a tenth of the time waited so far, within these bounds. So a short
// wait ends promptly, and a long one costs little.
const SHORTEST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// An error shows this much of each argument, since some are whole scripts or class paths.
const SHOWN_ARGUMENT_CHARS: usize = 80;
/// A failed test shows this many of the last lines of each background program's log.
const SHOWN_LOG_LINES: usize = 8;
/// Lines with any of these are left out of that. The agents and Hadoop write them when all is well, or
/// they belong to a stack trace.
const ROUTINE_LOG_WORDS: [&str; 8] = [
    "listening on",
    "\tat ",
    "FSCK started",
    "Connecting to",
    "FileSigner",
    "Csrf",
    "dfsUsed",
    "throttle",
];

/// Runs a program to its end, and returns its standard output. If it fails, the error has all that it printed.
pub fn output(command: &mut Command) -> Result<String> {
    let result = command
        .stdin(Stdio::null())
        .output()
        .with_context(|| format!("cannot run {}", command.get_program().display()))?;

    let stdout = String::from_utf8_lossy(&result.stdout).into_owned();
    let stderr = String::from_utf8_lossy(&result.stderr);
    ensure!(
        result.status.success(),
        "{} ended with {}:\n{stdout}{stderr}",
        shortened(command),
        result.status
    );
    Ok(stdout)
}

/// The command line, with long arguments cut off.
fn shortened(command: &Command) -> String {
    let arguments: Vec<String> = command
        .get_args()
        .map(|word| {
            word.to_string_lossy()
                .chars()
                .take(SHOWN_ARGUMENT_CHARS)
                .collect()
        })
        .collect();
    format!(
        "{} {}",
        command.get_program().display(),
        arguments.join(" ")
    )
}

/// Runs a program with `--json` added, and parses its answer.
pub fn json(command: &mut Command) -> Result<serde_json::Value> {
    let answer = output(command.arg("--json"))?;
    Ok(serde_json::from_str(&answer)?)
}

/// Returns the result of some work, and the seconds that it took.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let started = Instant::now();
    let result = work()?;
    Ok((result, started.elapsed().as_secs_f64()))
}

/// Checks a condition until it holds, for four minutes at most. `what` ends the error "gave up waiting until".
pub fn wait_until(what: &str, mut holds: impl FnMut() -> Result<bool>) -> Result<()> {
    let started = Instant::now();
    while !holds()? {
        ensure!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        let pause = (started.elapsed() / 10).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        std::thread::sleep(pause);
    }
    Ok(())
}

/// A command whose program the kernel kills when the thread that started it ends, however that ends.
pub fn tethered(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new("setpriv");
    command.args(["--pdeathsig", "KILL", "--"]).arg(program);
    command
}

/// A program in the background, killed when this is dropped.
pub struct Process {
    /// The running program.
    pub child: Child,
    /// When it was started.
    pub started: SystemTime,
    log: PathBuf,
}

impl Process {
    /// Starts a program with all its output going to the file `log`.
    pub fn start(command: &mut Command, log: &Path) -> Result<Self> {
        let file = File::create(log)?;
        let child = command
            .stdin(Stdio::null())
            .stdout(file.try_clone()?)
            .stderr(file)
            .spawn()?;
        Ok(Self {
            child,
            started: SystemTime::now(),
            log: log.to_owned(),
        })
    }

    /// Starts a program with pipes to its standard input and output. Its standard error goes to `log`.
    pub fn converse(command: &mut Command, log: &Path) -> Result<Self> {
        let child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(log)?)
            .spawn()?;
        Ok(Self {
            child,
            started: SystemTime::now(),
            log: log.to_owned(),
        })
    }

    /// What it has logged so far, without the long banner with which Hadoop's servers start.
    pub fn log(&self) -> String {
        let bytes = std::fs::read(&self.log).unwrap_or_default();
        let mut log = String::new();
        for line in String::from_utf8_lossy(&bytes).lines() {
            if !line.starts_with("STARTUP_MSG") {
                log.push_str(line);
                log.push('\n');
            }
        }
        log
    }

    /// Waits until its log holds this text, and fails if it ends without having logged it.
    pub fn wait_for_log(&mut self, text: &str) -> Result<()> {
        // An end counts only at the next check, so that the log is read once more after it.
        let mut has_ended = false;
        let waited = wait_until(&format!("the log says {text:?}"), || {
            ensure!(!has_ended, "it ended before its log said {text:?}");
            has_ended = self.child.try_wait()?.is_some();
            Ok(self.log().contains(text))
        });
        waited.with_context(|| self.log())
    }

    /// Fails if this server has ended, and shows its log.
    pub(crate) fn check_server_runs(&mut self) -> Result<()> {
        let is_running = self.child.try_wait()?.is_none();
        ensure!(is_running, "a server has ended:\n{}", self.log());
        Ok(())
    }

    /// Sends it a signal, and does not wait for the effect.
    pub fn signal(&self, signal: Signal) -> Result<()> {
        let pid = Pid::from_raw(i32::try_from(self.child.id())?);
        Ok(kill(pid, signal)?)
    }

    /// Whether the path of one of its open files holds this text.
    pub fn has_open(&self, text: &str) -> bool {
        let Ok(descriptors) = std::fs::read_dir(format!("/proc/{}/fd", self.child.id())) else {
            return false;
        };
        descriptors
            .filter_map(|descriptor| descriptor.ok()?.path().read_link().ok())
            .any(|path| path.to_string_lossy().contains(text))
    }

    /// Reads the number after `key` in one of its files in /proc, such as `VmRSS:` in `status`. An empty
    /// key gives the file's first number.
    pub fn figure(&self, file: &str, key: &str) -> Result<u64> {
        let text = std::fs::read_to_string(format!("/proc/{}/{file}", self.child.id()))?;
        let after_key = text
            .lines()
            .find_map(|line| line.strip_prefix(key))
            .context("no such figure")?;
        let number = after_key.split_whitespace().next().unwrap_or_default();
        Ok(number.parse()?)
    }

    /// Prints the end of the log, which may explain a failed test and is about to be removed.
    fn print_end_of_log(&self) {
        let log = self.log();
        let lines: Vec<&str> = log.lines().filter(|line| !is_routine(line)).collect();
        let first_shown = lines.len().saturating_sub(SHOWN_LOG_LINES);
        for line in &lines[first_shown..] {
            eprintln!("{}: {line}", self.log.display());
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // These can fail only if it has ended already.
        _ = self.child.kill();
        _ = self.child.wait();

        if std::thread::panicking() {
            self.print_end_of_log();
        }
    }
}

fn is_routine(line: &str) -> bool {
    ROUTINE_LOG_WORDS.iter().any(|words| line.contains(words))
}
