//! Reads `hdfs fsck -files -blocks -locations` of Hadoop 2 and 3, as a stream.
//!
//! Output that is cut off looks just like a small, healthy cluster. So every file must show as many
//! blocks as it announces, the summary must agree, and the last line must be there.

mod builder;
mod lines;
mod repeats;
mod runs;

use std::collections::BTreeSet;
use std::sync::LazyLock;

use memchr::memmem::Finder;
use rackscope_input::{InputError, Line, Source, is_chatter};

use super::blocks::{BlockMap, PoolSet};
use builder::{Builder, Refusal};
use lines::{BlockLine, FileLine, starts_ignoring_case};
use runs::Runs;

const REMEDY: &str = "Save the whole output of `hdfs fsck / -files -blocks -locations -openforwrite \
                      -includeSnapshots`, run as the HDFS superuser";
/// HDFS reserves the name, so no other folder has it.
const SNAPSHOT_FOLDER: &str = "/.snapshot/";
const LARGEST_INPUT: u64 = 1 << 40;
/// HDFS's own limit on a path is 8,000 characters.
const LONGEST_PATH: usize = 8192;

impl BlockMap {
    /// Keeps the files under `subtree`.
    pub fn read_fsck(source: Source<'_>, subtree: &str) -> Result<Self, InputError> {
        let mut reader = FsckReader::new(subtree);
        reader.read(source)?;
        reader.finish()
    }
}

/// Makes one block map of the fsck output of several nameservices.
#[derive(Default)]
pub struct FsckReader {
    builder: Builder,
    runs: Runs,
    /// Without a slash at its end.
    subtree: String,
    source_names: Vec<String>,
    file: Option<Announcement>,
    /// The start of a path that may hold a line break.
    broken_path: String,
    snapshot_folders: BTreeSet<String>,
}

/// What a file's header has promised.
struct Announcement {
    line: usize,
    blocks_to_come: usize,
    is_open: bool,
}

impl FsckReader {
    /// Keeps the files under `subtree`.
    pub fn new(subtree: &str) -> Self {
        Self {
            subtree: subtree.trim_end_matches('/').to_owned(),
            ..Self::default()
        }
    }

    /// After an error the blocks so far are kept. To go on, name the gap with [`Self::leave_out`].
    pub fn read(&mut self, source: Source<'_>) -> Result<(), InputError> {
        let mut source = source.with_size_limit(LARGEST_INPUT);
        self.source_names.push(source.name().to_owned());
        self.runs.begin_source();
        self.file = None;
        self.broken_path.clear();
        self.snapshot_folders.clear();

        let mut last_line = 1;
        while let Some(line) = source.next_line()? {
            self.take(line)?;
            last_line = line.number;
        }
        match self.runs.flaw() {
            Some(flaw) => Err(source.error(flaw, REMEDY).at(last_line)),
            None => Ok(()),
        }
    }

    /// The folders whose snapshots the latest source has listed. The root is empty.
    pub fn snapshot_folders(&self) -> &BTreeSet<String> {
        &self.snapshot_folders
    }

    /// Records a part of the cluster that was not read, in a sentence for the operator.
    pub fn leave_out(&mut self, part: String) {
        self.builder.map.not_read.push(part);
    }

    /// Fails if no run of fsck reached its end, or the subtree is not there.
    pub fn finish(self) -> Result<BlockMap, InputError> {
        let mut map = self.builder.into_map();
        let name = self.source_names.join(", ");
        let has_walked = self.runs.has_walked();
        self.runs.finish(&self.subtree, &mut map)?;

        let is_empty_subtree = map.files.is_empty() && !self.subtree.is_empty();
        if !has_walked || (is_empty_subtree && !map.not_read.is_empty()) {
            let problem = format!("no block was read. Not read: {}", map.not_read.join(" "));
            return Err(InputError::new(
                &name,
                problem.trim_end_matches('.'),
                REMEDY,
            ));
        }
        if is_empty_subtree {
            return Err(InputError::new(
                &name,
                format!("it lists no blocks under {}", self.subtree),
                "Check the spelling of --path",
            ));
        }

        map.is_federated |= map.pools.len() > 1 || self.source_names.len() > 1;
        repeats::drop_repeats(&mut map);
        Ok(map)
    }

    fn take(&mut self, line: Line<'_>) -> Result<(), InputError> {
        let text = line.text.trim_ascii();
        if BlockLine::resembles(text) {
            self.broken_path.clear();
            return self.take_block(text, line);
        }
        if text.is_empty()
            || (self.broken_path.is_empty() && !text.starts_with('/') && is_chatter(text))
        {
            return Ok(());
        }
        if let Some(folder) = snapshot_folder(text)
            && !self.snapshot_folders.contains(folder)
        {
            self.snapshot_folders.insert(folder.to_owned());
        }
        if let Some(file) = FileLine::parse(text) {
            return self.take_file(&file, line);
        }

        let is_path = text.starts_with('/') || !self.broken_path.is_empty();
        let may_go_on = !text.contains(':') && !text.ends_with('>');
        if is_path && may_go_on && self.broken_path.len() < LONGEST_PATH {
            self.broken_path.extend([text, "\n"]);
        } else {
            self.broken_path.clear();
        }
        if text.starts_with('/') {
            Ok(())
        } else {
            self.take_remark(text, line)
        }
    }

    fn take_file(&mut self, header: &FileLine<'_>, line: Line<'_>) -> Result<(), InputError> {
        self.end_file(line)?;
        self.runs.note_file();

        let start = std::mem::take(&mut self.broken_path);
        let joined =
            (!start.is_empty() && !header.path.starts_with('/')).then(|| start + header.path);
        let path = joined.as_deref().unwrap_or(header.path);
        let is_kept = is_within(path, &self.subtree)
            || outside_snapshot(path).is_some_and(|path| is_within(&path, &self.subtree));
        self.builder.begin_file(path, header, is_kept);
        if let Some((block_id, replication)) = lines::shortfall(header.rest) {
            self.builder.note_target(block_id, replication);
        }

        self.file = Some(Announcement {
            line: line.number,
            blocks_to_come: header.blocks,
            is_open: header.is_open,
        });
        Ok(())
    }

    fn end_file(&mut self, line: Line<'_>) -> Result<(), InputError> {
        let Some(file) = self.file.take() else {
            return Ok(());
        };
        // Hadoop 2 leaves out the block that is being written.
        if file.blocks_to_come > usize::from(file.is_open) {
            let problem = format!(
                "{} of this file's blocks are not listed",
                file.blocks_to_come
            );
            return Err(InputError::new(line.file, problem, REMEDY).at(file.line));
        }
        self.runs
            .note_blocks(file.blocks_to_come, PoolSet::default());
        Ok(())
    }

    fn take_block(&mut self, text: &str, line: Line<'_>) -> Result<(), InputError> {
        let damaged = || line.error("this block's line is damaged or cut off", REMEDY);
        let stray = || line.error("this block belongs to no file above it", REMEDY);
        let file = self.file.as_mut().ok_or_else(stray)?;
        let block = BlockLine::parse(text).ok_or_else(damaged)?;
        let locations = block
            .locations
            .ok_or_else(|| line.error("fsck was run without -locations", REMEDY))?;

        // The header counts the block that is being written only if the NameNode knows of bytes in it.
        let was_announced = file.blocks_to_come > 0;
        if !was_announced && !block.is_being_written {
            return Err(stray());
        }
        file.blocks_to_come -= usize::from(was_announced);

        let pool = match self.builder.add_block(&block, locations) {
            Ok(pool) => pool,
            Err(Refusal::Damaged) => return Err(damaged()),
            Err(Refusal::TooLarge) => {
                return Err(line.error(
                    "it passes a limit on blocks, replicas, DataNodes, block pools or names",
                    "Run fsck on one subtree at a time",
                ));
            }
        };
        self.runs
            .note_blocks(usize::from(was_announced), PoolSet::of(pool));
        Ok(())
    }

    /// A warning, a line of the summary, or something that was pasted along.
    fn take_remark(&mut self, text: &str, line: Line<'_>) -> Result<(), InputError> {
        if let Some((block_id, replication)) = lines::shortfall(text) {
            self.builder.note_target(block_id, replication);
            return Ok(());
        }
        if starts_ignoring_case(text, "the filesystem under path") {
            self.end_file(line)?;
            return self.runs.end_run(text, line, &mut self.builder.map);
        }

        let map = &mut self.builder.map;
        if self.runs.take_router_line(text, map) || self.runs.take_failure(text, line, map)? {
            self.file = None;
            return Ok(());
        }
        self.runs.take_remark(text, line)
    }
}

/// `folder` has no slash at its end, so the root is empty.
fn is_within(path: &str, folder: &str) -> bool {
    folder.is_empty()
        || path
            .strip_prefix(folder)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// The folder that a line's path is a snapshot of.
fn snapshot_folder(line: &str) -> Option<&str> {
    // Every line is searched, and preparing the search takes longer than making it.
    static FINDER: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(SNAPSHOT_FOLDER));
    Some(&line[..FINDER.find(line.as_bytes())?])
}

/// The path that a snapshot's file had when the snapshot was taken.
fn outside_snapshot(path: &str) -> Option<String> {
    let (folder, rest) = path.split_once(SNAPSHOT_FOLDER)?;
    let (_snapshot, inner) = rest.split_once('/')?;
    Some(format!("{folder}/{inner}"))
}
