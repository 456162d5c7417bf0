//! Tells the lines that our Java classes write from the rest of their standard output, to which
//! Hadoop's scripts and logs write too.

/// Starts each line of ours. The fields that follow are separated by tabs.
const MARK: &str = "@rackscope\t";

/// The fields of a line that our class wrote. `None` for any other line.
pub(crate) fn fields(line: &str) -> Option<Vec<&str>> {
    Some(line.strip_prefix(MARK)?.split('\t').collect())
}
