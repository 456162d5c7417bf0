//! Tells which form a file of round trips has and hands it to that form's reader, and writes
//! round trips as `rtt.csv`.

use std::io::{self, Write};

use rackscope_input::{InputError, Source, Table};

use super::{RttSamples, matrix, pings, rows};
use crate::discovery::matrix::pairs;
use crate::foreign::{self, Wanted};
use crate::tables::csv_cell;

/// Rows are streamed, so a file may be far larger than memory. `docs/files.md` lists this limit.
const LARGEST_FILE_BYTES: u64 = 64 << 30;
/// If every pair is quicker than this, the times are probably milliseconds. It is a judgement of
/// what no network between VMs reaches, and decides only whether there is a note.
const LEAST_LIKELY_RTT_US: f32 = 5.0;

impl RttSamples {
    /// Reads `src,dst,rtt_us` rows or a square matrix. A file without any round trip is an error,
    /// unless it names a single node.
    ///
    /// ```
    /// use rackscope::discovery::RttSamples;
    /// use rackscope_input::Source;
    ///
    /// let csv = "src,dst,rtt_us\ndn1,dn2,200\ndn2,dn1,204\ndn1,dn2,950\ndn1,dn3,lost\n";
    /// let samples = RttSamples::read(Source::new("rtt.csv", csv.as_bytes())?)?;
    ///
    /// assert_eq!(samples.names(), ["dn1", "dn2", "dn3"]);
    /// // Both directions count, and the probe that waited in a queue does not.
    /// assert_eq!(samples.rtt_us(0, 1), Some(202.0));
    /// assert_eq!(samples.rtt_us(0, 2), None);
    /// # Ok::<(), rackscope_input::InputError>(())
    /// ```
    pub fn read(source: Source<'_>) -> Result<Self, InputError> {
        let mut table = Table::new(source.with_size_limit(LARGEST_FILE_BYTES))?;
        let mut samples = if table.find_header(rows::COLUMNS) {
            rows::read(&mut table)?
        } else {
            refuse_other_formats(&table)?;
            matrix::read(&mut table)?
        };

        if samples.is_empty() && samples.names.len() != 1 {
            let remedy = "Give src,dst,rtt_us rows or a square matrix, in microseconds";
            return Err(InputError::new(
                table.name(),
                "it holds no round trips",
                remedy,
            ));
        }
        if samples.names.len() > 1 && samples.is_too_quick_for_microseconds() {
            samples.notes.push(format!(
                "The round trips are under {LEAST_LIKELY_RTT_US} µs. If they are milliseconds, \
                 multiply them by 1,000."
            ));
        }
        Ok(samples)
    }

    fn is_too_quick_for_microseconds(&self) -> bool {
        let mut lowest_of_each_pair = self.pairs.iter().filter_map(|pair| pair.kept().first());
        lowest_of_each_pair.all(|&rtt_us| rtt_us < LEAST_LIKELY_RTT_US)
    }

    /// Writes each pair's lowest samples, which is all that inference uses, as `src,dst,rtt_us`
    /// rows. If the kind of `probe` is given, it is added to each row.
    pub fn write_csv(&self, probe: Option<&str>, out: &mut impl Write) -> io::Result<()> {
        let names: Vec<String> = self.names.iter().map(|name| csv_cell(name)).collect();
        let probe_heading = if probe.is_some() { ",probe" } else { "" };
        let probe_cell = probe.map(|probe| format!(",{probe}")).unwrap_or_default();

        writeln!(out, "src,dst,rtt_us{probe_heading}")?;
        for (later, earlier) in pairs(names.len()) {
            let source = &names[earlier];
            let target = &names[later];
            for rtt_us in self.pair(later, earlier).kept() {
                writeln!(out, "{source},{target},{rtt_us}{probe_cell}")?;
            }
        }
        Ok(())
    }
}

/// A file without our header is read as a matrix. If it is recognisably something else, saying so
/// helps more than the matrix reader's complaint would.
fn refuse_other_formats(table: &Table<'_>) -> Result<(), InputError> {
    let file = table.name();
    let top_lines: Vec<&str> = table.top_lines().collect();

    if let Some(error) = foreign::explain(file, &top_lines.join("\n"), Wanted::RoundTrips) {
        return Err(error);
    }
    if top_lines.into_iter().any(pings::is_ping_line) {
        let problem = "this is the output of ping or fping on one VM. It does not say which VM \
                       it ran on, and a topology needs round trips between all VMs";
        return Err(InputError::new(file, problem, pings::NEEDS_A_FOLDER));
    }
    if table.is_json() {
        let problem = "this is JSON, from which no round trips are read";
        return Err(InputError::new(file, problem, matrix::REMEDY));
    }
    Ok(())
}
