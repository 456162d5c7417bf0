//! Cuts a stream of bytes into lines of text, a chunk at a time, so that a file may be larger than
//! memory. `docs/files.md` lists the limits that are enforced here.

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use crate::encoding::{Encoding, decode_legacy, read_error, unpack};
use crate::error::{CHECK_THE_FILE, InputError};
use crate::line::Line;

const MIB: usize = 1 << 20;
/// JMX puts every DataNode on one line, at about 600 bytes each.
const LONGEST_LINE: usize = 16 * MIB;
/// Most readers hold their whole file in memory, so a wrong or endless one must be stopped early.
const DEFAULT_SIZE_LIMIT: u64 = 128 * MIB as u64;
/// How many bytes are read at a time. Any size gives the same lines.
const CHUNK_BYTES: u64 = 256 * 1024;

const BYTE_ORDER_MARK: char = '\u{feff}';
/// Ctrl-Z, which ends some DOS files.
const DOS_END_OF_FILE: char = '\u{1a}';

/// A named stream of text. It may be compressed with gzip, in UTF-16, and have any line ends.
///
/// ```
/// use rackscope_input::Source;
///
/// let mut source = Source::new("workers", "dn1\r\ndn2".as_bytes())?;
/// let mut lines = Vec::new();
/// while let Some(line) = source.next_line()? {
///     lines.push(format!("{}: {}", line.number, line.text));
/// }
///
/// assert_eq!(lines, ["1: dn1", "2: dn2"]);
/// # Ok::<(), rackscope_input::InputError>(())
/// ```
pub struct Source<'a> {
    name: String,
    reader: Box<dyn Read + 'a>,
    /// For lines that are not UTF-8.
    code_page: Option<Encoding>,
    /// In bytes, after unpacking.
    size_limit: u64,
    bytes_read: u64,
    /// Whether the reader has no more to give. The buffer may still hold lines.
    is_exhausted: bool,

    buffer: Vec<u8>,
    /// Where the bytes of the buffer start that no line has taken yet.
    start: usize,
    /// Whether the last byte taken was a CR, so that the line end may go on.
    after_carriage_return: bool,

    /// Of the latest line.
    line_number: usize,
    /// Holds the latest line if it was not UTF-8, and so cannot be borrowed from the buffer.
    recoded: String,
}

impl<'a> Source<'a> {
    /// Reads from any stream, which errors call `name`. Its first bytes are read at once, to
    /// recognise gzip and UTF-16 and to refuse what is no text.
    pub fn new(name: &str, reader: impl Read + 'a) -> Result<Self, InputError> {
        Ok(Self {
            name: name.to_owned(),
            reader: unpack(name, Box::new(reader))?,
            code_page: None,
            size_limit: DEFAULT_SIZE_LIMIT,
            bytes_read: 0,
            is_exhausted: false,
            buffer: Vec::new(),
            start: 0,
            after_carriage_return: false,
            line_number: 0,
            recoded: String::new(),
        })
    }

    /// Reads from a file, which errors call by its path.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        let name = path.display().to_string();
        let file = std::fs::File::open(path).map_err(|error| {
            let problem = format!("cannot open it: {error}");
            InputError::new(&name, problem, "Check the path and its permissions")
        })?;
        Self::new(&name, file)
    }

    /// Lines that are not valid UTF-8 are read in this code page.
    #[must_use]
    pub fn with_encoding(self, legacy: Option<Encoding>) -> Self {
        Self {
            code_page: legacy,
            ..self
        }
    }

    /// Replaces the limit of 128 MiB after unpacking. Formats that are streamed may be far larger.
    #[must_use]
    pub fn with_size_limit(self, bytes: u64) -> Self {
        Self {
            size_limit: bytes,
            ..self
        }
    }

    /// What errors call this source.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// An error about the source as a whole.
    pub fn error(&self, problem: impl Into<String>, remedy: impl Into<String>) -> InputError {
        InputError::new(&self.name, problem, remedy)
    }

    /// The next line, ended by LF, CRLF or CR. `None` after the last.
    pub fn next_line(&mut self) -> Result<Option<Line<'_>>, InputError> {
        let Some(range) = self.take_line()? else {
            return Ok(None);
        };
        self.line_number += 1;

        let bytes = &self.buffer[range];
        let text = if let Ok(text) = std::str::from_utf8(bytes) {
            text
        } else {
            self.recoded = decode_legacy(bytes, self.code_page);
            &self.recoded
        };

        // These marks can stand on any line, since files get concatenated.
        let text = text
            .trim_start_matches(BYTE_ORDER_MARK)
            .trim_end_matches(DOS_END_OF_FILE);
        Ok(Some(Line {
            text,
            number: self.line_number,
            file: &self.name,
        }))
    }

    /// Reads on until the buffer holds a whole line, moves past it, and says where it lies.
    fn take_line(&mut self) -> Result<Option<Range<usize>>, InputError> {
        // How many bytes from `start` are known to hold no line end.
        let mut searched = 0;
        loop {
            self.skip_rest_of_line_end();

            let pending = &self.buffer[self.start..];
            if let Some(offset) = memchr::memchr2(b'\n', b'\r', &pending[searched..]) {
                let line = self.start..self.start + searched + offset;
                self.after_carriage_return = self.buffer[line.end] == b'\r';
                self.start = line.end + 1;
                return Ok(Some(line));
            }

            // The last line needs no line end.
            if self.is_exhausted {
                let line = self.start..self.buffer.len();
                self.start = line.end;
                return Ok((!line.is_empty()).then_some(line));
            }

            searched = pending.len();
            if searched > LONGEST_LINE {
                return Err(self.line_too_long());
            }
            self.refill()?;
        }
    }

    /// Any run of CRs before an LF is one line end: files that were converted twice have two.
    fn skip_rest_of_line_end(&mut self) {
        while self.after_carriage_return && self.start < self.buffer.len() {
            let byte = self.buffer[self.start];
            self.after_carriage_return = byte == b'\r';
            if byte == b'\r' || byte == b'\n' {
                self.start += 1;
            }
        }
    }

    fn line_too_long(&self) -> InputError {
        let limit_mib = LONGEST_LINE / MIB;
        let problem = format!("the line is longer than the limit of {limit_mib} MiB");
        self.error(problem, CHECK_THE_FILE).at(self.line_number + 1)
    }

    /// Drops the lines that were taken from the buffer, and appends the next chunk.
    fn refill(&mut self) -> Result<(), InputError> {
        self.buffer.drain(..self.start);
        self.start = 0;

        let new_bytes = (&mut self.reader)
            .take(CHUNK_BYTES)
            .read_to_end(&mut self.buffer)
            .map_err(|error| read_error(&self.name, &error))?;
        self.is_exhausted = new_bytes == 0;
        self.bytes_read += new_bytes as u64;

        if self.bytes_read > self.size_limit {
            let limit_mib = self.size_limit / MIB as u64;
            let problem = format!("it is larger than the limit of {limit_mib} MiB");
            return Err(self.error(problem, CHECK_THE_FILE));
        }
        Ok(())
    }
}
