//! Turns lines into rows of cells, whatever the separator and whatever stands above the header.
//!
//! The first lines of the file, its "top lines", are read ahead. Each is tried with each separator
//! until one looks like the header. That settles the separator, and the lines above were a title.

mod cells;
mod column;
mod row;

use std::cell::Cell;
use std::collections::{BTreeMap, VecDeque};

pub use column::Column;
pub use row::Row;

use crate::chatter::is_chatter;
use crate::error::InputError;
use crate::line::{Line, SavedLine};
use crate::number::DecimalMark;
use crate::source::Source;
use cells::{Cells, WHITE_SPACE};

/// Lines that may stand above the header, not counting comments and blank ones. A judgement: more
/// would allow longer titles, and give a row of data more chances to pass for the header.
const LONGEST_TITLE: usize = 30;
/// Further lines that a quoted cell may run over. A judgement: it keeps one stray quotation mark
/// from swallowing the rest of the file.
const LONGEST_QUOTED_CELL_LINES: usize = 20;
/// In the order in which they are tried. The later ones are likelier to stand within a cell.
const SEPARATORS: [u8; 5] = [b'\t', b';', b',', b'|', WHITE_SPACE];

/// A table being read. Call [`Table::find_header`] or [`Table::find_first_row`] before reading rows.
///
/// ```
/// use rackscope_input::{Column, Source, Table};
///
/// const COLUMNS: &[Column] = &[Column::required(&["node"]), Column::required(&["read_mb_s"])];
/// const NODE: usize = 0;
/// const SPEED: usize = 1;
///
/// let text = "Disk speeds, May\nRead MB/s;Node\n20,5;dn1\n";
/// let mut table = Table::new(Source::new("pc.csv", text.as_bytes())?)?;
/// table.require_header(COLUMNS)?;
///
/// let row = table.next_row()?.expect("the table has a row");
/// assert_eq!(row.text(NODE)?, "dn1");
/// assert_eq!(row.number(SPEED)?, Some(20.5));
/// # Ok::<(), rackscope_input::InputError>(())
/// ```
pub struct Table<'a> {
    source: Source<'a>,
    /// The lines that were read ahead, and not yet skipped or given out as rows.
    top_lines: VecDeque<SavedLine>,
    /// By line number, the comments and blank lines among those that may prove to be part of a quoted cell.
    filler_after_quotes: BTreeMap<usize, String>,

    separator: u8,
    /// The separators that a search for the header or the first row tries.
    candidates: Vec<u8>,
    decimal_mark: Cell<DecimalMark>,

    /// The header's line. It is empty until a header is found.
    header: String,
    /// How many cells the header has. Without one, a row may have any number.
    width: usize,
    columns: &'static [Column],
    /// The position of each of `columns`, if the header has it.
    positions: Vec<Option<usize>>,

    /// The text of the current row, which is several lines if a quoted cell runs over them.
    row_text: String,
    cells: Cells,
}

impl<'a> Table<'a> {
    /// Reads ahead the lines among which the header is looked for.
    pub fn new(mut source: Source<'a>) -> Result<Self, InputError> {
        let mut top_lines = VecDeque::new();
        let mut filler_after_quotes = BTreeMap::new();
        let mut last_line_of_quote = 0;
        while top_lines.len() <= LONGEST_TITLE
            && let Some(line) = source.next_line()?
        {
            if is_filler(line.text) {
                if line.number <= last_line_of_quote {
                    filler_after_quotes.insert(line.number, line.text.to_owned());
                }
                continue;
            }

            if line.text.contains('"') {
                last_line_of_quote = line.number + LONGEST_QUOTED_CELL_LINES;
            }
            top_lines.push_back(SavedLine {
                text: line.text.to_owned(),
                number: line.number,
            });
        }

        Ok(Self {
            source,
            top_lines,
            filler_after_quotes,
            separator: b',',
            candidates: SEPARATORS.to_vec(),
            decimal_mark: Cell::new(DecimalMark::PointPresumed),
            header: String::new(),
            width: usize::MAX,
            columns: &[],
            positions: Vec::new(),
            row_text: String::new(),
            cells: Cells::default(),
        })
    }

    /// What errors call the table's source.
    pub fn name(&self) -> &str {
        self.source.name()
    }

    /// The unread lines at the top, for a reader that must tell a table from another format.
    pub fn top_lines(&self) -> impl Iterator<Item = &str> {
        self.top_lines.iter().map(|line| line.text.as_str())
    }

    /// Gives up on reading a table. Returns the lines that were read ahead, and the rest.
    pub(crate) fn into_parts(self) -> (VecDeque<SavedLine>, Source<'a>) {
        (self.top_lines, self.source)
    }

    /// Skips to just past the line that heads every required column. Consumes nothing if there is none.
    pub fn find_header(&mut self, columns: &'static [Column]) -> bool {
        if !self.find_first_row(|cells| column::is_header(columns, cells)) {
            return false;
        }
        self.header = self.top_lines.pop_front().unwrap_or_default().text;

        self.cells.split(&self.header, self.separator);
        let headings = self.cells.to_vec();
        self.width = headings.len();
        self.columns = columns;
        self.positions = columns
            .iter()
            .map(|column| column.position_in(&headings))
            .collect();
        true
    }

    /// Like [`Table::find_header`], but a file without the header is an error.
    pub fn require_header(&mut self, columns: &'static [Column]) -> Result<(), InputError> {
        if self.find_header(columns) {
            return Ok(());
        }

        let required = columns.iter().filter(|column| column.required);
        let headings: Vec<&str> = required.map(Column::name).collect();
        let remedy = format!("Start it with the line {}", headings.join(","));

        let (problem, line_number) = match self.top_lines.front() {
            Some(first) => ("no header names its columns", first.number),
            None => ("it is empty", 1),
        };
        Err(self.source.error(problem, remedy).at(line_number))
    }

    /// Skips to the first line whose cells, under some separator, pass the test. That line is read
    /// next, and that separator is used from then on. Consumes nothing if no line at the top passes.
    pub fn find_first_row(&mut self, fits: impl Fn(&[&str]) -> bool) -> bool {
        for (index, line) in self.top_lines.iter().enumerate() {
            for &separator in &self.candidates {
                if separator != WHITE_SPACE && !line.text.as_bytes().contains(&separator) {
                    continue;
                }

                self.cells.split(&line.text, separator);
                if fits(&self.cells.to_vec()) {
                    self.separator = separator;
                    self.decimal_mark.set(presumed_decimal_mark(separator));
                    self.top_lines.drain(..index);
                    return true;
                }
            }
        }
        false
    }

    /// Lets later searches try only the separator under which a line at the top passes the test, if one does.
    #[doc(hidden)]
    pub fn keep_to_separator_of(&mut self, fits: impl Fn(&[&str]) -> bool) {
        for line in &self.top_lines {
            for separator in SEPARATORS {
                self.cells.split(&line.text, separator);
                if fits(&self.cells.to_vec()) {
                    self.candidates = vec![separator];
                    return;
                }
            }
        }
    }

    /// The most cells in any line at the top that passes the test, under any separator.
    #[doc(hidden)]
    pub fn widest_row(&mut self, fits: impl Fn(&[&str]) -> bool) -> usize {
        let mut widest = 0;
        for line in &self.top_lines {
            for separator in SEPARATORS {
                self.cells.split(&line.text, separator);
                if self.cells.len() > 1 && fits(&self.cells.to_vec()) {
                    widest = widest.max(self.cells.len());
                    // This separator is the line's own. A later one would split decimal commas.
                    break;
                }
            }
        }
        widest
    }

    /// Reads every line from the top as words, for lists that have no header.
    pub fn split_on_white_space(&mut self) {
        self.separator = WHITE_SPACE;
    }

    /// Whether the header has a column, which is an index into the list given to [`Table::find_header`].
    pub fn has_column(&self, column: usize) -> bool {
        self.positions.get(column).is_some_and(Option::is_some)
    }

    /// The next row, or `None` after the last. Comments, prompts and empty rows are passed over.
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>, InputError> {
        let Some(number) = self.start_row()? else {
            return Ok(None);
        };
        self.finish_quoted_cell(number)?;

        let line = Line {
            text: &self.row_text,
            number,
            file: self.source.name(),
        };
        if self.is_inside_quotes() {
            return Err(line.error(
                "a quotation mark is never closed",
                "Close it, or write it twice if it is part of the text",
            ));
        }

        self.cells.split(&self.row_text, self.separator);
        self.refuse_cells_beyond_header(line)?;

        Ok(Some(Row {
            line,
            cells: &self.cells,
            columns: self.columns,
            positions: &self.positions,
            decimal_mark: &self.decimal_mark,
        }))
    }

    /// Puts the next line of data into `row_text`, and returns its number.
    fn start_row(&mut self) -> Result<Option<usize>, InputError> {
        loop {
            self.row_text.clear();
            let Some(number) = self.append_line()? else {
                return Ok(None);
            };

            // A header comes again where files were concatenated.
            if !is_filler(&self.row_text) && self.row_text != self.header {
                return Ok(Some(number));
            }
        }
    }

    /// Appends lines to `row_text` while a quotation mark is open, up to the limit.
    fn finish_quoted_cell(&mut self, first_line: usize) -> Result<(), InputError> {
        for number in (first_line + 1..).take(LONGEST_QUOTED_CELL_LINES) {
            if !self.is_inside_quotes() {
                break;
            }
            self.row_text.push('\n');
            if let Some(filler) = self.filler_after_quotes.remove(&number) {
                self.row_text.push_str(&filler);
            } else if self.append_line()?.is_none() {
                break;
            }
        }
        Ok(())
    }

    /// Appends the file's next line to `row_text`, and returns its number.
    fn append_line(&mut self) -> Result<Option<usize>, InputError> {
        if let Some(line) = self.top_lines.pop_front() {
            self.row_text.push_str(&line.text);
            return Ok(Some(line.number));
        }

        let Some(line) = self.source.next_line()? else {
            return Ok(None);
        };
        self.row_text.push_str(line.text);
        Ok(Some(line.number))
    }

    /// Whether `row_text` ends within a quoted cell. Words split on white space are never quoted.
    fn is_inside_quotes(&self) -> bool {
        self.separator != WHITE_SPACE
            && memchr::memchr_iter(b'"', self.row_text.as_bytes()).count() % 2 == 1
    }

    /// A value beyond the last column means that the cells have shifted, and would be misread.
    fn refuse_cells_beyond_header(&self, line: Line<'_>) -> Result<(), InputError> {
        if self.cells.iter().skip(self.width).all(str::is_empty) {
            return Ok(());
        }

        let problem = format!(
            "the row has {} cells but the header has {}",
            self.cells.len(),
            self.width
        );
        let remedy =
            "Put quotation marks round a value that holds the separator, such as a decimal comma";
        Err(line.error(problem, remedy))
    }
}

/// Spreadsheets separate with semicolons in the locales that have a decimal comma.
fn presumed_decimal_mark(separator: u8) -> DecimalMark {
    if separator == b';' {
        DecimalMark::Unknown
    } else {
        DecimalMark::PointPresumed
    }
}

/// Whether a line holds no data: it is an empty row, the rule of a drawn table, a spreadsheet's hint
/// at its separator, or a comment, a prompt or the like.
fn is_filler(line: &str) -> bool {
    let is_empty_row_or_rule = line.bytes().all(|byte| b",;|\t \"-+=:".contains(&byte));
    let is_separator_hint = line
        .strip_prefix("sep=")
        .is_some_and(|rest| rest.len() == 1);
    is_empty_row_or_rule || is_separator_hint || is_chatter(line)
}
