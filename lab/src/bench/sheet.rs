//! Prints the benchmarks' results as rows of a Markdown table, and counts the targets that were missed.

/// The table that is being printed.
#[derive(Default)]
pub(super) struct Sheet {
    /// How many rows so far have missed their target.
    pub missed: usize,
}

/// One result, beside what it should be and what another tool achieves.
pub(super) struct Row<'a> {
    /// What was measured.
    pub measure: &'a str,
    /// The target in words. Empty for a figure that is only reported.
    pub target: &'a str,
    /// True also where there is no target.
    pub is_met: bool,
    /// Rackscope's result.
    pub measured: &'a str,
    /// The result of the tool or method that it is compared with. Empty if there is none.
    pub peer: &'a str,
}

impl Sheet {
    pub(super) const HEADER: &'static str =
        "| Measure | Target | Measured | Peer |\n|---|---|---|---|";

    /// Prints a row at once, since a whole group can take an hour.
    pub(super) fn add(&mut self, row: &Row<'_>) {
        let mut mark = "";
        if !row.is_met {
            self.missed += 1;
            mark = " **missed**";
        }
        println!(
            "| {} | {} | {}{mark} | {} |",
            row.measure, row.target, row.measured, row.peer
        );
    }
}

/// The words for whether the true layout was found.
pub(super) fn exactness(is_exact: bool) -> &'static str {
    if is_exact { "exact" } else { "not exact" }
}
