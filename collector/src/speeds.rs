//! Fresh disk read speeds (PC) on their way into the history and `pc.csv`.
//!
//! That takes two steps, because `watch` smooths each speed by its history in between.

use rackscope::history::PcSample;
use rackscope::names::some_of;
use rackscope::spread::Spread;
use rackscope::tables::Capacity;

use crate::config::Config;
use crate::console;
use crate::folder::Contents;
use crate::rows::refresh;

/// One VM's read speed, from one benchmark or estimate.
pub(crate) struct Speed {
    /// The speed, as a row of `pc.csv`.
    pub row: Capacity,
    /// How far the speed varied, and whether it fell while it was measured.
    pub spread: Spread,
}

impl Speed {
    /// `slices_mb_s` is the speed in equal slices of the benchmark's time. If that shows a fall, the
    /// row gets the later speed. It is empty for an estimate, and from an agent of the first release.
    pub(crate) fn new(mut row: Capacity, slices_mb_s: &[f64]) -> Self {
        let spread = Spread::of_benchmark(&mut row, slices_mb_s);
        Self { row, spread }
    }
}

/// The first step: adds the speeds to the history, as they were measured.
pub(crate) fn add_to_history(contents: &mut Contents, speeds: &[Speed]) {
    for Speed { row, .. } in speeds {
        let sample = PcSample {
            at: console::unix_time(),
            read_mb_s: row.read_mb_s,
            estimated: row.estimated,
        };
        contents.history.record_pc(&row.node, sample);
    }
}

/// The second step: puts the speeds in the table, each with a spread that also covers its latest
/// figures in the history. Returns a note if any speed has fallen.
pub(crate) fn put_in_table(
    contents: &mut Contents,
    speeds: Vec<Speed>,
    config: &Config,
) -> Option<String> {
    let mut rows = Vec::new();
    let mut spreads = Vec::new();
    let mut falls = Vec::new();
    for Speed { row, mut spread } in speeds {
        spread.cover_rounds(&row, &contents.history);
        if let Some(before) = spread.fell_from_mb_s {
            falls.push(format!(
                "{} (from {before:.0} to {:.0} MB/s)",
                row.node, row.read_mb_s
            ));
        }
        rows.push(row);
        spreads.push(spread);
    }

    refresh(&mut contents.capacities, rows, config, |row| &row.node);
    refresh(&mut contents.spreads, spreads, config, |row| &row.node);

    if falls.is_empty() {
        return None;
    }
    Some(format!(
        "The read speed fell on {}, as when a cloud disk's burst credit runs out. pc.csv has the lower figure, \
         which is what a long job would get. VMs that read faster may still be using their credit.",
        some_of(falls)
    ))
}
