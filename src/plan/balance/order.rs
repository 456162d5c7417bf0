//! The order in which a sweep visits the files, and the blocks of a file.
//!
//! A sweep ends as soon as the nodes are balanced. In fsck's order it would then have taken all
//! from the first directories and nothing from the last, so it scatters its visits over the list.

use std::ops::Range;

/// The list is passed over sixteen times, and each pass takes every sixteenth run of items, from
/// these offsets. They count with their bits reversed, so each pass falls into the widest gaps that
/// the earlier ones left.
const PASS_OFFSETS: [usize; 16] = [0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15];

/// A run has one more file for every so many DataNodes. A larger cluster's jobs read more files, so
/// it needs no finer scatter, and longer runs spare the processor's cache. The figure is a judgement.
const DATANODES_PER_FILE_IN_A_RUN: usize = 8;

/// How many neighbouring files a sweep visits in a row.
pub(crate) fn files_in_a_run(datanodes: usize) -> usize {
    1 + datanodes / DATANODES_PER_FILE_IN_A_RUN
}

/// Each position of the range once, in runs of neighbours that are scattered over the range.
pub(crate) fn scattered(positions: Range<usize>, run_length: usize) -> impl Iterator<Item = usize> {
    let Range { start, end } = positions;
    // Most files have one block, for which the other passes would only take time.
    let offsets = if end - start > run_length {
        &PASS_OFFSETS[..]
    } else {
        &PASS_OFFSETS[..1]
    };

    let stride = PASS_OFFSETS.len() * run_length;
    offsets
        .iter()
        .flat_map(move |offset| (start + offset * run_length..end).step_by(stride))
        .flat_map(move |run_start| run_start..end.min(run_start + run_length))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_are_scattered_and_every_position_comes_once() {
        let mut order: Vec<usize> = scattered(100..141, 2).collect();
        assert_eq!(order[..6], [100, 101, 132, 133, 116, 117]);

        order.sort_unstable();
        assert_eq!(order, (100..141).collect::<Vec<_>>());
    }
}
