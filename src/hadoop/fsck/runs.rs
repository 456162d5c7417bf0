//! What fsck says round its lists: which runs began and ended, and what they did not cover.
//!
//! A Router passes on one run for each nameservice, and goes on when one of them fails.

use rackscope_input::{InputError, Line};

use super::lines::{split_ignoring_case, starts_ignoring_case};
use super::{REMEDY, is_within};
use crate::hadoop::blocks::{BlockMap, PoolSet};
use crate::names::some_of;

/// A run that reached its last line.
struct Walk {
    /// Without a slash at its end.
    path: String,
    pools: PoolSet,
}

/// The run that is being read.
#[derive(Default)]
struct Run {
    listed_blocks: usize,
    counted_blocks: usize,
    datanode_count: Option<usize>,
    pools: PoolSet,
}

#[derive(Default)]
pub(super) struct Runs {
    run: Option<Run>,
    walks: Vec<Walk>,
    /// Paths that a NameNode does not have, which is no fault if another has them.
    absent: Vec<(String, InputError)>,
    is_in_router_output: bool,
    /// The nameservice that a Router has announced, until its run has ended.
    announced: Option<String>,
    has_begun: bool,
    /// A summary has counted open files that were not listed.
    omits_open_files: bool,
}

impl Runs {
    pub(super) fn begin_source(&mut self) {
        self.run = None;
        self.is_in_router_output = false;
        self.announced = None;
        self.has_begun = false;
    }

    /// Why the source that has just ended is not whole, if it is not.
    pub(super) fn flaw(&self) -> Option<&'static str> {
        if !self.has_begun {
            Some("it is not fsck output")
        } else if self.run.is_some() || self.is_in_router_output {
            Some("the output is cut off before its last line")
        } else {
            None
        }
    }

    /// A paste may start after a run's first line.
    pub(super) fn note_file(&mut self) {
        self.run();
    }

    pub(super) fn note_blocks(&mut self, count: usize, pools: PoolSet) {
        let run = self.run();
        run.listed_blocks += count;
        run.pools.add_all(pools);
    }

    fn run(&mut self) -> &mut Run {
        self.has_begun = true;
        self.run.get_or_insert_default()
    }

    /// Takes the lines that a Router adds. Returns whether this was one.
    pub(super) fn take_router_line(&mut self, text: &str, map: &mut BlockMap) -> bool {
        let starts = |start: &str| starts_ignoring_case(text, start);
        if starts("federated fsck started") {
            self.has_begun = true;
            self.is_in_router_output = true;
            map.is_federated = true;
        } else if !self.is_in_router_output {
            // Only a Router's own failure follows its last line.
            let is_failure = map.is_federated && self.run.is_none() && text.starts_with("Fsck ");
            if !is_failure || starts("fsck on path") {
                return false;
            }
            map.not_read
                .push(format!("Whatever the Router had yet to check: {text}."));
        } else if starts("checking ") {
            self.give_up("its list is cut off", map);
            self.announced = Some(text["checking ".len()..].to_owned());
        } else if starts("cannot query ") {
            let cause = text.split_once(": ").map_or(text, |(_, cause)| cause);
            self.announced
                .get_or_insert_with(|| text["cannot query ".len()..].to_owned());
            self.give_up(&format!("the Router could not ask it ({cause})"), map);
        } else if starts("federated fsck ended") {
            self.give_up("its list is cut off", map);
            self.is_in_router_output = false;
        } else {
            return false;
        }
        true
    }

    /// Records that the announced nameservice, if there is one, was not read to its end.
    fn give_up(&mut self, cause: &str, map: &mut BlockMap) {
        let was_running = self.run.take().is_some();
        let name = match self.announced.take() {
            Some(name) => name,
            None if was_running => "without a name".to_owned(),
            None => return,
        };
        map.not_read.push(format!("Nameservice {name}: {cause}."));
    }

    /// Takes the lines with which a run fails. Returns whether this was one.
    pub(super) fn take_failure(
        &mut self,
        text: &str,
        line: Line<'_>,
        map: &mut BlockMap,
    ) -> Result<bool, InputError> {
        let starts = |start: &str| starts_ignoring_case(text, start);
        let failure = || line.error(format!("fsck failed: {text}"), REMEDY);
        let error = if starts("path '") && text.ends_with("does not exist") {
            self.absent.push((quoted_path(text), failure()));
            self.has_begun = true;
            self.run = None;
            self.announced = None;
            return Ok(true);
        } else if starts("fsck on path") {
            failure()
        } else if starts("operation category read is not supported") {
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
        self.give_up(text, map);
        Ok(true)
    }

    /// Takes a run's first line and its summary.
    pub(super) fn take_remark(&mut self, text: &str, line: Line<'_>) -> Result<(), InputError> {
        let starts = |start: &str| starts_ignoring_case(text, start);
        if starts("fsck started") {
            if self.run.is_some() {
                return Err(line.error("a new run starts before the one above has ended", REMEDY));
            }
            self.run();
        } else if starts("total blocks (validated)") || starts("total block groups (validated)") {
            let run = self.run();
            run.counted_blocks = run.counted_blocks.saturating_add(figure(text).unwrap_or(0));
            self.omits_open_files |= split_ignoring_case(text, "open file").is_some();
        } else if starts("number of data-nodes") {
            self.run().datanode_count = figure(text);
        }
        Ok(())
    }

    /// Takes a run's last line.
    pub(super) fn end_run(
        &mut self,
        text: &str,
        line: Line<'_>,
        map: &mut BlockMap,
    ) -> Result<(), InputError> {
        let run = std::mem::take(self.run());
        if run.listed_blocks < run.counted_blocks {
            let problem = format!(
                "the summary counts {} blocks, but {} are listed",
                run.counted_blocks, run.listed_blocks
            );
            return Err(line.error(problem, REMEDY));
        }
        let verdict = text.to_lowercase();
        if !verdict.ends_with("is healthy") && !verdict.ends_with("is corrupt") {
            return Ok(());
        }

        map.datanode_count = map.datanode_count.max(run.datanode_count);
        for (number, pool) in map.pools.iter_mut().enumerate() {
            if run.pools.contains(number) {
                pool.datanode_count = run.datanode_count;
            }
        }
        self.walks.push(Walk {
            path: quoted_path(text),
            pools: run.pools,
        });
        self.run = None;
        self.announced = None;
        Ok(())
    }

    pub(super) fn has_walked(&self) -> bool {
        !self.walks.is_empty()
    }

    /// Records what the runs covered of the subtree.
    pub(super) fn finish(self, subtree: &str, map: &mut BlockMap) -> Result<(), InputError> {
        // A nameservice that failed may be the one that has the path.
        for (path, error) in self.absent {
            if map.not_read.is_empty() && self.walks.iter().all(|walk| walk.path != path) {
                return Err(error);
            }
        }

        let mut covered: Vec<&str> = Vec::new();
        for walk in &self.walks {
            if is_within(subtree, &walk.path) {
                covered.push(subtree);
            } else if is_within(&walk.path, subtree) {
                covered.push(&walk.path);
            }
        }
        for path in &covered {
            let shown = if path.is_empty() { "/" } else { path };
            if map.paths.iter().all(|known| known != shown) {
                map.paths.push(shown.to_owned());
            }
        }

        // One nameservice that was read whole must not vouch for another that was not.
        let is_any_whole = covered.contains(&subtree);
        for (number, pool) in map.pools.iter().enumerate() {
            let own = self.walks.iter().filter(|walk| walk.pools.contains(number));
            let own: Vec<&str> = own.map(|walk| walk.path.as_str()).collect();
            let is_whole = own.iter().any(|path| is_within(subtree, path));
            if is_any_whole && !own.is_empty() && !is_whole {
                map.not_read.push(format!(
                    "Block pool {}: everything outside {}.",
                    pool.id,
                    some_of(own)
                ));
            }
        }
        if self.omits_open_files {
            map.not_read.push(
                "Files that are open for writing: fsck lists them only with -openforwrite."
                    .to_owned(),
            );
        }
        Ok(())
    }
}

/// The number after a summary's label.
fn figure(text: &str) -> Option<usize> {
    let (_, value) = text.split_once(':')?;
    value.split_whitespace().next()?.parse().ok()
}

/// Without a slash at its end.
fn quoted_path(text: &str) -> String {
    let quoted = text
        .split_once('\'')
        .and_then(|(_, rest)| rest.rsplit_once('\''));
    let path = quoted.map_or("", |(path, _)| path);
    path.trim_end_matches('/').to_owned()
}
