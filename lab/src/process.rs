//! Running programs, and waiting with a deadline.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

/// Far longer than anything takes. It only turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(240);

/// Standard output, of a program that must succeed.
pub fn output(command: &mut Command) -> Result<String> {
    let result = command
        .stdin(Stdio::null())
        .output()
        .with_context(|| format!("cannot run {}", command.get_program().display()))?;
    let [stdout, stderr] =
        [result.stdout, result.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    let words: Vec<String> = command
        .get_args()
        .map(|word| word.to_string_lossy().chars().take(80).collect())
        .collect();
    ensure!(
        result.status.success(),
        "{} {} ended with {}:\n{stdout}{stderr}",
        command.get_program().display(),
        words.join(" "),
        result.status
    );
    Ok(stdout)
}

pub fn json(command: &mut Command) -> Result<serde_json::Value> {
    Ok(serde_json::from_str(&output(command.arg("--json"))?)?)
}

pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let started = Instant::now();
    Ok((work()?, started.elapsed().as_secs_f64()))
}

pub fn wait_until(what: &str, mut holds: impl FnMut() -> Result<bool>) -> Result<()> {
    let started = Instant::now();
    while !holds()? {
        ensure!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(
            (started.elapsed() / 10).clamp(Duration::from_millis(10), Duration::from_millis(500)),
        );
    }
    Ok(())
}

/// A program that dies with the thread that starts it, however that ends.
pub fn tethered(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new("setpriv");
    command.args(["--pdeathsig", "KILL", "--"]).arg(program);
    command
}

/// A program in the background, killed when this is dropped.
pub struct Process {
    pub child: Child,
    pub started: SystemTime,
    log: PathBuf,
}

impl Process {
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

    /// With pipes to its standard input and output.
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

    pub fn log(&self) -> String {
        let text =
            String::from_utf8_lossy(&std::fs::read(&self.log).unwrap_or_default()).into_owned();
        text.lines()
            .filter(|line| !line.starts_with("STARTUP_MSG"))
            .flat_map(|line| [line, "\n"])
            .collect()
    }

    pub fn wait_for_log(&mut self, text: &str) -> Result<()> {
        let mut has_ended = false;
        let waited = wait_until(&format!("the log says {text:?}"), || {
            ensure!(!has_ended, "it ended before its log said {text:?}");
            has_ended = self.child.try_wait()?.is_some();
            Ok(self.log().contains(text))
        });
        waited.with_context(|| self.log())
    }

    pub fn signal(&self, signal: Signal) -> Result<()> {
        Ok(kill(Pid::from_raw(self.child.id() as i32), signal)?)
    }

    /// Whether the path of one of its open files holds this text.
    pub fn has_open(&self, text: &str) -> bool {
        let files = std::fs::read_dir(format!("/proc/{}/fd", self.child.id()))
            .into_iter()
            .flatten()
            .flatten();
        files
            .filter_map(|file| file.path().read_link().ok())
            .any(|path| path.to_string_lossy().contains(text))
    }

    /// A number from one of its files in /proc, such as `VmRSS:` in `status`.
    pub fn figure(&self, file: &str, key: &str) -> Result<u64> {
        let text = std::fs::read_to_string(format!("/proc/{}/{file}", self.child.id()))?;
        let line = text
            .lines()
            .find_map(|line| line.strip_prefix(key))
            .context("no such figure")?;
        Ok(line.split_whitespace().next().unwrap_or_default().parse()?)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It may have ended already.
        _ = self.child.kill();
        _ = self.child.wait();
        if std::thread::panicking() {
            let log = self.log();
            let routine = [
                "listening on",
                "\tat ",
                "FSCK started",
                "Connecting to",
                "FileSigner",
                "Csrf",
                "dfsUsed",
                "throttle",
            ];
            let is_routine = |line: &str| routine.iter().any(|words| line.contains(words));
            let lines: Vec<&str> = log.lines().filter(|line| !is_routine(line)).collect();
            lines[lines.len().saturating_sub(8)..]
                .iter()
                .for_each(|line| eprintln!("{}: {line}", self.log.display()));
        }
    }
}

/// Gives the calling thread a scheduling policy, named as for `chrt`.
pub(crate) fn schedule_thread(policy: &str, priority: u8) -> Result<()> {
    let thread = nix::unistd::gettid().to_string();
    let mut chrt = Command::new("chrt");
    chrt.args([policy, "--pid", &priority.to_string(), &thread]);
    output(&mut chrt).map(drop)
}
