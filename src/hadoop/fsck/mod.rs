//! Reads `hdfs fsck -files -blocks -locations` of Hadoop 2 and 3, as a stream.
//!
//! The output has a header line for each file, a line for each of its blocks, and a summary at the
//! end. Output that is cut off looks just like a small, healthy cluster. So every file must show as
//! many blocks as it announces, the summary must agree, and the last line must be there.
//!
//! `reader` decides what kind each line is. `file_line`, `block_line` and `location` parse the
//! lists, which `builder` packs into a block map and `repeats` clears of doubles. `runs` follows
//! the text around the lists, and `coverage` works out from it what was not read.

mod block_line;
mod builder;
mod caseless;
mod coverage;
mod file_line;
mod location;
mod paths;
mod reader;
mod repeats;
mod runs;

pub use reader::FsckReader;
