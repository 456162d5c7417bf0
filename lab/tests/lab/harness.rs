//! Runs the suites that were asked for. It gives each test that measures the machine to itself, runs the
//! others two at a time, and shows one that this machine cannot run as ignored, with the reason.

use std::fmt;
use std::process::ExitCode;
use std::sync::{PoisonError, RwLock};
use std::time::Instant;

use anyhow::Result;
use libtest_mimic::{Arguments, Completion, Failed, Trial};
use rackscope_lab::needs::{Need, check_all};
use rackscope_lab::suites::{Suite, record};

/// The lab is made for two cores.
const TESTS_AT_ONCE: usize = 2;

static MACHINE: RwLock<()> = RwLock::new(());

pub(crate) struct Test {
    pub path: &'static str,
    pub runs_alone: bool,
    pub run: fn() -> Result<()>,
}

inventory::collect!(Test);

/// Makes a function a test that runs alone, as `#[apply(lab_test)]`.
macro_rules! lab_test {
    ($($function:tt)*) => {
        $crate::harness::register!(runs_alone: true, $($function)*);
    };
}
pub(crate) use lab_test;

/// The same for a test whose result rests on no round trip, clock or disk speed. Another may run beside it.
macro_rules! untimed_test {
    ($($function:tt)*) => {
        $crate::harness::register!(runs_alone: false, $($function)*);
    };
}
pub(crate) use untimed_test;

macro_rules! register {
    (runs_alone: $runs_alone:literal, $(#[$attribute:meta])* fn $name:ident() $(-> $result:ty)? $body:block) => {
        $(#[$attribute])*
        fn $name() $(-> $result)? $body

        inventory::submit!($crate::harness::Test {
            path: concat!(module_path!(), "::", stringify!($name)),
            runs_alone: $runs_alone,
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
    let mut arguments = Arguments::from_args();
    arguments.test_threads = Some(TESTS_AT_ONCE);

    let mut tests: Vec<&'static Test> = inventory::iter::<Test>.into_iter().collect();
    tests.sort_by_key(|test| (test.runs_alone, test.path));
    let wanted = Suite::asked_for();
    let trial = |test: &'static Test| {
        let name = test.path.trim_start_matches("lab::");
        let suite = Suite::of_test(name).expect("each module is named after a suite");
        Trial::ignorable_test(name, move || run_in_turn(name, test))
            .with_ignored_flag(!wanted.contains(&suite))
    };
    libtest_mimic::run(&arguments, tests.into_iter().map(trial).collect()).exit_code()
}

fn run_in_turn(name: &str, test: &Test) -> Result<Completion, Failed> {
    if test.runs_alone {
        let _whole = MACHINE.write().unwrap_or_else(PoisonError::into_inner);
        run(name, test)
    } else {
        let _share = MACHINE.read().unwrap_or_else(PoisonError::into_inner);
        run(name, test)
    }
}

/// On a thread of its own, with which the test's processes die.
fn run(name: &str, test: &Test) -> Result<Completion, Failed> {
    let started = Instant::now();
    let thread = std::thread::Builder::new()
        .name(name.to_owned())
        .spawn(test.run)?;
    let result = thread
        .join()
        .map_err(|_| "it panicked, with the message above")?;
    match result.map_err(anyhow::Error::downcast::<Skipped>) {
        Ok(()) => {
            record::passed(name)?;
            eprintln!("TOOK {:.1} {name}", started.elapsed().as_secs_f64());
            Ok(Completion::Completed)
        }
        Err(Ok(Skipped(reason))) => {
            record::left_out(name, &reason)?;
            Ok(Completion::ignored_with(format!("skipped: {reason:#}")))
        }
        Err(Err(error)) => Err(format!("{error:?}").into()),
    }
}
