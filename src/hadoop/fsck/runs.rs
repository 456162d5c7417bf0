//! Follows the text around fsck's lists, to learn which runs began, ended or failed.
//!
//! A run is one NameNode's check of one path, from `FSCK started` to `The filesystem under path …
//! is HEALTHY`. A Router, which fronts several nameservices, passes on one run for each, and goes
//! on when one of them fails.

use rackscope_input::{InputError, Line};

use super::caseless::{split_ignoring_case, starts_ignoring_case, strip_start_ignoring_case};
use super::coverage::{AbsentPath, Coverage, FinishedRun};
use crate::hadoop::blocks::{BlockMap, PoolSet};

/// The remedy for nearly any fault in the output.
pub(super) const SAVE_WHOLE_OUTPUT: &str = "Save the whole output of `hdfs fsck / -files -blocks \
    -locations -openforwrite -includeSnapshots`, run as the HDFS superuser";

/// The run that is being read.
#[derive(Default)]
struct Run {
    /// The blocks that its files have accounted for so far.
    listed_blocks: usize,
    /// The blocks that its summary counts.
    counted_blocks: usize,
    /// The live DataNodes that its summary counts.
    datanode_count: Option<usize>,
    /// Those of which it has listed a block.
    pools: PoolSet,
}

/// How far the present source has got, and how the runs of all sources have ended.
#[derive(Default)]
pub(super) struct Runs {
    /// `None` between runs.
    current: Option<Run>,
    /// Some line of the present source has shown that it is fsck's output.
    has_begun: bool,
    /// Between a Router's first line and its last.
    is_in_router_output: bool,
    /// The nameservice that a Router has announced, until its run has ended.
    nameservice: Option<String>,
    coverage: Coverage,
}

impl Runs {
    pub(super) fn begin_source(&mut self) {
        self.current = None;
        self.has_begun = false;
        self.is_in_router_output = false;
        self.nameservice = None;
    }

    /// Why the source that has just ended is not whole, if it is not.
    pub(super) fn why_incomplete(&self) -> Option<&'static str> {
        if !self.has_begun {
            Some("it is not fsck output")
        } else if self.current.is_some() || self.is_in_router_output {
            Some("the output is cut off before its last line")
        } else {
            None
        }
    }

    pub(super) fn into_coverage(self) -> Coverage {
        self.coverage
    }

    /// A file's header starts a run too, because a paste may lack the run's first line.
    pub(super) fn note_file(&mut self) {
        self.current_or_new();
    }

    /// Counts blocks that the summary will count too.
    pub(super) fn count_blocks(&mut self, count: usize) {
        self.current_or_new().listed_blocks += count;
    }

    /// Notes that the present run has listed a block of this pool.
    pub(super) fn note_pool(&mut self, pool: usize) {
        self.current_or_new().pools.add(pool);
    }

    fn current_or_new(&mut self) -> &mut Run {
        self.has_begun = true;
        self.current.get_or_insert_default()
    }

    /// Takes the lines that a Router adds. Returns whether this was one.
    pub(super) fn take_router_line(&mut self, text: &str, map: &mut BlockMap) -> bool {
        if starts_ignoring_case(text, "federated fsck started") {
            self.has_begun = true;
            self.is_in_router_output = true;
            map.is_federated = true;
            return true;
        }
        if !self.is_in_router_output {
            return self.take_routers_own_failure(text, map);
        }

        if let Some(name) = strip_start_ignoring_case(text, "checking ") {
            self.abandon_nameservice("its list is cut off", map);
            self.nameservice = Some(name.to_owned());
        } else if let Some(name) = strip_start_ignoring_case(text, "cannot query ") {
            let cause = text.split_once(": ").map_or(text, |(_, cause)| cause);
            self.nameservice.get_or_insert_with(|| name.to_owned());
            self.abandon_nameservice(&format!("the Router could not ask it ({cause})"), map);
        } else if starts_ignoring_case(text, "federated fsck ended") {
            self.abandon_nameservice("its list is cut off", map);
            self.is_in_router_output = false;
        } else {
            return false;
        }
        true
    }

    /// A Router that fails says so after its last line, in a line that starts `Fsck `. Returns
    /// whether this was that line, and not a NameNode's `Fsck on path … FAILED`.
    fn take_routers_own_failure(&self, text: &str, map: &mut BlockMap) -> bool {
        let follows_router = map.is_federated && self.current.is_none();
        let is_failure = follows_router
            && text.starts_with("Fsck ")
            && !starts_ignoring_case(text, "fsck on path");

        if is_failure {
            let part = format!("Whatever the Router had yet to check: {text}.");
            map.not_read.push(part);
        }
        is_failure
    }

    /// If a nameservice was announced or being read, records that it was not read to its end.
    fn abandon_nameservice(&mut self, cause: &str, map: &mut BlockMap) {
        let was_running = self.current.take().is_some();
        let name = match self.nameservice.take() {
            Some(name) => name,
            None if was_running => "without a name".to_owned(),
            None => return,
        };
        map.not_read.push(format!("Nameservice {name}: {cause}."));
    }

    /// Takes the lines with which a run fails. Returns whether this was one. A failure is an error
    /// at once, unless another nameservice may yet make up for it.
    pub(super) fn take_failure(
        &mut self,
        text: &str,
        line: Line<'_>,
        map: &mut BlockMap,
    ) -> Result<bool, InputError> {
        if starts_ignoring_case(text, "path '") && text.ends_with("does not exist") {
            self.coverage.absent_paths.push(AbsentPath {
                path: quoted_path(text),
                error: fsck_failed(text, line),
            });
            self.has_begun = true;
            self.close_run();
            return Ok(true);
        }

        let error = if starts_ignoring_case(text, "fsck on path") {
            fsck_failed(text, line)
        } else if starts_ignoring_case(text, "operation category read is not supported") {
            line.error(
                "this is a standby NameNode's refusal",
                "Ask the active NameNode",
            )
        } else {
            return Ok(false);
        };

        if !self.is_in_router_output {
            return Err(error);
        }
        self.abandon_nameservice(text, map);
        Ok(true)
    }

    /// Takes a run's first line and the figures of its summary, and passes over any other line.
    pub(super) fn take_start_or_summary(
        &mut self,
        text: &str,
        line: Line<'_>,
    ) -> Result<(), InputError> {
        if starts_ignoring_case(text, "fsck started") {
            if self.current.is_some() {
                let problem = "a new run of fsck starts here, before the one above has ended";
                return Err(line.error(problem, SAVE_WHOLE_OUTPUT));
            }
            self.current_or_new();
        } else if starts_ignoring_case(text, "total blocks (validated)")
            || starts_ignoring_case(text, "total block groups (validated)")
        {
            let count = summary_figure(text).unwrap_or(0);
            let run = self.current_or_new();
            run.counted_blocks = run.counted_blocks.saturating_add(count);
            self.coverage.omits_open_files |= split_ignoring_case(text, "open file").is_some();
        } else if starts_ignoring_case(text, "number of data-nodes") {
            self.current_or_new().datanode_count = summary_figure(text);
        }
        Ok(())
    }

    /// Takes `The filesystem under path …`, which ends a run if it is whole.
    pub(super) fn take_last_line(
        &mut self,
        text: &str,
        line: Line<'_>,
        map: &mut BlockMap,
    ) -> Result<(), InputError> {
        let run = std::mem::take(self.current_or_new());
        if run.listed_blocks < run.counted_blocks {
            let problem = format!(
                "the summary counts {} blocks, but {} are listed",
                run.counted_blocks, run.listed_blocks
            );
            return Err(line.error(problem, SAVE_WHOLE_OUTPUT));
        }

        let verdict = text.to_lowercase();
        if !verdict.ends_with("is healthy") && !verdict.ends_with("is corrupt") {
            // The line itself may be cut off, so the run stays open.
            return Ok(());
        }

        map.datanode_count = map.datanode_count.max(run.datanode_count);
        for (number, pool) in map.pools.iter_mut().enumerate() {
            if run.pools.contains(number) {
                pool.datanode_count = run.datanode_count;
            }
        }
        self.coverage.finished_runs.push(FinishedRun {
            path: quoted_path(text),
            pools: run.pools,
        });
        self.close_run();
        Ok(())
    }

    fn close_run(&mut self) {
        self.current = None;
        self.nameservice = None;
    }
}

fn fsck_failed(text: &str, line: Line<'_>) -> InputError {
    line.error(format!("fsck failed: {text}"), SAVE_WHOLE_OUTPUT)
}

/// The number after the label of a line of the summary.
fn summary_figure(text: &str) -> Option<usize> {
    let (_label, value) = text.split_once(':')?;
    value.split_whitespace().next()?.parse().ok()
}

/// The path between a line's outer quotation marks, without a slash at its end.
fn quoted_path(text: &str) -> String {
    let from_path = text.split_once('\'').map_or("", |(_, rest)| rest);
    let path = from_path.rsplit_once('\'').map_or("", |(path, _)| path);
    path.trim_end_matches('/').to_owned()
}
