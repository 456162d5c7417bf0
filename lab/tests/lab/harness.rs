//! Runs the suites that were asked for, each test in its turn. One that this machine cannot run is shown as
//! ignored, with the reason.

use std::collections::BTreeMap;
use std::fmt;
use std::process::ExitCode;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use anyhow::Result;
use libtest_mimic::{Arguments, Completion, Failed, Trial};
use rackscope_lab::needs::{Need, check_all};
use rackscope_lab::priority;
use rackscope_lab::suites::turns::{Kind, Queue};
use rackscope_lab::suites::{Suite, record};

/// A test that takes longer says how long, which shows where a run's time goes.
const LONG_TEST: Duration = Duration::from_secs(30);

pub(crate) struct Test {
    pub path: &'static str,
    pub kind: Kind,
    pub run: fn() -> Result<()>,
}

inventory::collect!(Test);

/// Makes a function a test of [`Kind::Untimed`], as `#[apply(untimed_test)]`.
macro_rules! untimed_test {
    ($($function:tt)*) => {
        $crate::harness::register!(Untimed, $($function)*);
    };
}
pub(crate) use untimed_test;

/// The same for [`Kind::Timed`].
macro_rules! timed_test {
    ($($function:tt)*) => {
        $crate::harness::register!(Timed, $($function)*);
    };
}
pub(crate) use timed_test;

/// The same for [`Kind::Alone`].
macro_rules! lone_test {
    ($($function:tt)*) => {
        $crate::harness::register!(Alone, $($function)*);
    };
}
pub(crate) use lone_test;

macro_rules! register {
    ($kind:ident, $(#[$attribute:meta])* fn $name:ident() $(-> $result:ty)? $body:block) => {
        $(#[$attribute])*
        fn $name() $(-> $result)? $body

        inventory::submit!($crate::harness::Test {
            path: concat!(module_path!(), "::", stringify!($name)),
            kind: rackscope_lab::suites::turns::Kind::$kind,
            run: || $crate::harness::Outcome::into_result($name()),
        });
    };
}
pub(crate) use register;

/// Ends the test as skipped, if the machine lacks something.
macro_rules! needs {
    ($($needs:expr),*) => {
        rackscope_lab::needs::check_all(&[$($needs),*]).map_err($crate::harness::Skipped)?
    };
}
pub(crate) use needs;

/// Whether a part of the calling test can run. If not, that part is listed as skipped.
pub(crate) fn can_run(part: &str, needs: &[Need]) -> bool {
    let Err(reason) = check_all(&[needs]) else {
        return true;
    };
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("a test");
    println!("test {test} goes without {part}: {reason:#}");
    record::part_left_out(test, part, &reason).unwrap();
    false
}

pub(crate) trait Outcome {
    fn into_result(self) -> Result<()>;
}

impl Outcome for () {
    fn into_result(self) -> Result<()> {
        Ok(())
    }
}

impl Outcome for Result<()> {
    fn into_result(self) -> Result<()> {
        self
    }
}

#[derive(Debug)]
pub(crate) struct Skipped(pub anyhow::Error);

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#}", self.0)
    }
}

impl std::error::Error for Skipped {}

pub(crate) fn run_all() -> ExitCode {
    static QUEUE: OnceLock<Queue> = OnceLock::new();

    let mut arguments = Arguments::from_args();
    let wanted = Suite::asked_for();
    let mut tests: Vec<&'static Test> = inventory::iter::<Test>.into_iter().collect();
    tests.sort_by_key(|test| (test.kind, test.path));

    let mut trials = Vec::new();
    let mut queued = BTreeMap::new();
    for (place, test) in tests.into_iter().enumerate() {
        let name = test.path.trim_start_matches("lab::");
        let suite = Suite::of_test(name).expect("each module is named after a suite");
        let run_in_turn = move || QUEUE.wait().take_turn(place, || run(name, test));
        let trial =
            Trial::ignorable_test(name, run_in_turn).with_ignored_flag(!wanted.contains(&suite));

        if !arguments.is_filtered_out(&trial) && !arguments.is_ignored(&trial) {
            queued.insert(place, test.kind);
        }
        trials.push(trial);
    }
    QUEUE.get_or_init(|| Queue::new(queued));

    // Each test waits for its turn on a thread of its own.
    arguments.test_threads = Some(trials.len());
    let conclusion = libtest_mimic::run(&arguments, trials);
    if conclusion.num_ignored > 0 && wanted == [Suite::Offline] {
        println!("`cargo lab test --all` runs the ignored suites, where the machine allows.\n");
    }
    conclusion.exit_code()
}

/// On a new thread, with which the test's processes die.
fn run(name: &str, test: &'static Test) -> Result<Completion, Failed> {
    let started = Instant::now();
    let thread = std::thread::Builder::new()
        .name(name.to_owned())
        .spawn(|| {
            if test.kind == Kind::Untimed {
                priority::give_way();
            }
            (test.run)()
        })?;
    let result = thread
        .join()
        .map_err(|_| "it panicked, with the message above")?;
    if started.elapsed() > LONG_TEST {
        println!("{name} took {} s", started.elapsed().as_secs());
    }

    match result.map_err(anyhow::Error::downcast::<Skipped>) {
        Ok(()) => {
            record::passed(name)?;
            Ok(Completion::Completed)
        }
        Err(Ok(Skipped(reason))) => {
            record::left_out(name, &reason)?;
            Ok(Completion::ignored_with(format!("skipped: {reason:#}")))
        }
        Err(Err(error)) => Err(format!("{error:?}").into()),
    }
}
