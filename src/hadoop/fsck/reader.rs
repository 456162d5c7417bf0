//! Decides what kind each line of fsck's output is, and passes it on.
//!
//! It also checks that each file is followed by as many blocks as its header announces.

use std::collections::BTreeSet;

use rackscope_input::{InputError, Line, Source, is_chatter};

use super::block_line::BlockLine;
use super::builder::{Builder, Refusal};
use super::caseless::starts_ignoring_case;
use super::file_line::{FileLine, UnderReplicated};
use super::paths::{MultilinePath, is_or_was_within, snapshot_folder};
use super::repeats::drop_repeats;
use super::runs::{Runs, SAVE_WHOLE_OUTPUT};
use crate::hadoop::blocks::BlockMap;

/// A terabyte. The text is streamed, so this only stops an input that never ends.
const LARGEST_INPUT_BYTES: u64 = 1 << 40;

impl BlockMap {
    /// Reads the output of `hdfs fsck -files -blocks -locations`, and keeps the files under the
    /// HDFS path `subtree`. For several outputs, use an [`FsckReader`].
    ///
    /// ```
    /// use rackscope::hadoop::BlockMap;
    /// use rackscope_input::Source;
    ///
    /// let whole = "\
    /// FSCK started by hdfs from /192.0.2.9 for path /
    /// /logs/a 1024 bytes, replicated: replication=2, 1 block(s):  OK
    /// 0. BP-1:blk_1073741825_1001 len=1024 Live_repl=2  [192.0.2.1:9866, 192.0.2.2:9866]
    ///  Total blocks (validated): 1
    /// The filesystem under path '/' is HEALTHY
    /// ";
    /// let map = BlockMap::read_fsck(Source::new("fsck.txt", whole.as_bytes())?, "/");
    /// assert!(map.is_ok());
    ///
    /// // Output that ends early is refused, since it would pass for a smaller cluster.
    /// let (start, _) = whole.split_once(" Total").unwrap();
    /// let map = BlockMap::read_fsck(Source::new("fsck.txt", start.as_bytes())?, "/");
    /// assert!(map.unwrap_err().to_string().contains("cut off"));
    /// # Ok::<(), rackscope_input::InputError>(())
    /// ```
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
    /// The file whose blocks are being listed.
    file: Option<AnnouncedFile>,
    multiline_path: MultilinePath,
    snapshot_folders: BTreeSet<String>,
}

/// What a file's header has promised.
struct AnnouncedFile {
    header_line: usize,
    blocks_to_come: usize,
    is_open: bool,
}

impl FsckReader {
    /// A reader that keeps the files under the HDFS path `subtree`, and their snapshots.
    pub fn new(subtree: &str) -> Self {
        Self {
            subtree: subtree.trim_end_matches('/').to_owned(),
            ..Self::default()
        }
    }

    /// Adds one output of fsck. After an error the blocks so far are kept; to go on, name the gap
    /// with [`Self::leave_out`].
    pub fn read(&mut self, source: Source<'_>) -> Result<(), InputError> {
        let mut source = source.with_size_limit(LARGEST_INPUT_BYTES);
        self.source_names.push(source.name().to_owned());
        self.runs.begin_source();
        self.file = None;
        self.multiline_path.clear();
        self.snapshot_folders.clear();

        let mut last_line = 1;
        while let Some(line) = source.next_line()? {
            self.take_line(line)?;
            last_line = line.number;
        }

        match self.runs.why_incomplete() {
            Some(problem) => Err(source.error(problem, SAVE_WHOLE_OUTPUT).at(last_line)),
            None => Ok(()),
        }
    }

    /// The folders whose snapshots the latest source has listed. The root is the empty string.
    pub fn snapshot_folders(&self) -> &BTreeSet<String> {
        &self.snapshot_folders
    }

    /// Records a part of the cluster that was not read, in a sentence for the operator.
    pub fn leave_out(&mut self, part: String) {
        self.builder.map.not_read.push(part);
    }

    /// The map of all that was read. Fails if no run of fsck reached its end, or if the subtree is
    /// not there.
    pub fn finish(self) -> Result<BlockMap, InputError> {
        let mut map = self.builder.into_map();
        let name = self.source_names.join(", ");
        let coverage = self.runs.into_coverage();
        let has_finished_run = coverage.has_finished_run();
        coverage.record_in(&mut map, &self.subtree)?;

        let is_empty_subtree = map.files.is_empty() && !self.subtree.is_empty();
        if !has_finished_run || (is_empty_subtree && !map.not_read.is_empty()) {
            let problem = format!("no block was read. Not read: {}", map.not_read.join(" "));
            let problem = problem.trim_end_matches('.');
            return Err(InputError::new(&name, problem, SAVE_WHOLE_OUTPUT));
        }
        if is_empty_subtree {
            return Err(InputError::new(
                &name,
                format!("it lists no blocks under {}", self.subtree),
                "Check the spelling of --path",
            ));
        }

        map.is_federated |= map.pools.len() > 1 || self.source_names.len() > 1;
        drop_repeats(&mut map);
        Ok(map)
    }

    fn take_line(&mut self, line: Line<'_>) -> Result<(), InputError> {
        let text = line.text.trim_ascii();
        if BlockLine::resembles(text) {
            self.multiline_path.clear();
            return self.take_block(text, line);
        }

        // A path may look like a comment or a shell's prompt.
        let may_be_path = text.starts_with('/') || self.multiline_path.has_begun();
        if text.is_empty() || (!may_be_path && is_chatter(text)) {
            return Ok(());
        }

        if let Some(folder) = snapshot_folder(text)
            && !self.snapshot_folders.contains(folder)
        {
            self.snapshot_folders.insert(folder.to_owned());
        }
        if let Some(header) = FileLine::parse(text) {
            return self.take_file(&header, line);
        }

        self.multiline_path.offer(text);
        if text.starts_with('/') {
            // A folder, or a remark about one path.
            return Ok(());
        }
        self.take_remark(text, line)
    }

    fn take_file(&mut self, header: &FileLine<'_>, line: Line<'_>) -> Result<(), InputError> {
        self.end_file(line)?;
        self.runs.note_file();

        let joined_path = self.multiline_path.finish(header.path);
        let path = joined_path.as_deref().unwrap_or(header.path);
        let is_in_subtree = is_or_was_within(path, &self.subtree);
        self.builder.begin_file(path, header, is_in_subtree);
        if let Some(warning) = UnderReplicated::parse(header.status) {
            self.builder.note_target(warning);
        }

        self.file = Some(AnnouncedFile {
            header_line: line.number,
            blocks_to_come: header.blocks,
            is_open: header.is_open,
        });
        Ok(())
    }

    /// Checks that the file above `line` has had all its blocks.
    fn end_file(&mut self, line: Line<'_>) -> Result<(), InputError> {
        let Some(file) = self.file.take() else {
            return Ok(());
        };

        // Hadoop 2 leaves out the block that is being written.
        let may_be_left_out = usize::from(file.is_open);
        let unlisted = file.blocks_to_come;
        if unlisted > may_be_left_out {
            let problem = format!("{unlisted} of this file's blocks are not listed");
            let error = InputError::new(line.file, problem, SAVE_WHOLE_OUTPUT);
            return Err(error.at(file.header_line));
        }

        self.runs.count_blocks(unlisted);
        Ok(())
    }

    fn take_block(&mut self, text: &str, line: Line<'_>) -> Result<(), InputError> {
        let Some(file) = &mut self.file else {
            return Err(stray_block(line));
        };
        let Some(block) = BlockLine::parse(text) else {
            return Err(refused_block(Refusal::Damaged, line));
        };
        let Some(locations) = block.locations else {
            return Err(line.error("fsck was run without -locations", SAVE_WHOLE_OUTPUT));
        };

        // A header counts the block that is being written only if the NameNode knows of bytes in it.
        let was_announced = file.blocks_to_come > 0;
        if was_announced {
            file.blocks_to_come -= 1;
        } else if !block.is_being_written {
            return Err(stray_block(line));
        }

        let added = self.builder.add_block(&block, locations);
        let pool = added.map_err(|refusal| refused_block(refusal, line))?;
        self.runs.note_pool(pool);
        if was_announced {
            self.runs.count_blocks(1);
        }
        Ok(())
    }

    /// Takes a warning, a line of the summary, or something that was pasted along.
    fn take_remark(&mut self, text: &str, line: Line<'_>) -> Result<(), InputError> {
        if let Some(warning) = UnderReplicated::parse(text) {
            self.builder.note_target(warning);
            return Ok(());
        }
        if starts_ignoring_case(text, "the filesystem under path") {
            self.end_file(line)?;
            return self.runs.take_last_line(text, line, &mut self.builder.map);
        }

        let map = &mut self.builder.map;
        if self.runs.take_router_line(text, map) || self.runs.take_failure(text, line, map)? {
            // Such a line ends the list, so the file above it gets no more blocks.
            self.file = None;
            return Ok(());
        }
        self.runs.take_start_or_summary(text, line)
    }
}

fn stray_block(line: Line<'_>) -> InputError {
    line.error("this block belongs to no file above it", SAVE_WHOLE_OUTPUT)
}

fn refused_block(refusal: Refusal, line: Line<'_>) -> InputError {
    match refusal {
        Refusal::Damaged => {
            line.error("this block's line is damaged or cut off", SAVE_WHOLE_OUTPUT)
        }
        Refusal::TooLarge => line.error(
            "it lists more blocks, replicas, DataNodes, block pools or file names than Rackscope \
             can hold",
            "Run fsck on one subtree at a time",
        ),
    }
}
