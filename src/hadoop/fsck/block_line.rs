//! Parses the line that fsck prints for one block.
//!
//! It has the block's number in its file, its pool and name, its length, a count of replicas, and
//! their locations. `location` parses those.
//!
//! ```text
//! 0. BP-1-10.0.0.1-2:blk_1073741825_1001 len=1024 Live_repl=2  [LOCATION, LOCATION]
//! 1. BP-1-10.0.0.1-2:blk_1073741826_1002 len=1024 MISSING!
//! ```

use memchr::{memchr, memrchr};

use super::caseless::starts_ignoring_case;

/// A terabyte, far above any real block. A line that claims more is taken to be damaged.
const LARGEST_BLOCK_BYTES: u64 = 1 << 40;

/// One block, or one group of erasure-coded fragments.
pub(super) struct BlockLine<'a> {
    /// The id of its block pool. Empty before Hadoop 2.
    pub pool: &'a str,
    pub id: i64,
    pub bytes: u64,
    /// Its live replicas; for a block that is being written, those that are expected.
    pub live: u16,
    pub is_being_written: bool,
    /// What stands between the outer brackets. `None` if fsck ran without `-locations`.
    pub locations: Option<&'a str>,
}

impl<'a> BlockLine<'a> {
    /// Whether a line starts as a block's does. One that does, and then fails to parse, is damaged
    /// and must not be passed over as a remark.
    pub(super) fn resembles(line: &str) -> bool {
        let digits = line.bytes().take_while(u8::is_ascii_digit).count();
        let Some(after_number) = line[digits..].strip_prefix('.') else {
            return false;
        };

        let name = after_number.trim_ascii_start();
        digits > 0 && (starts_ignoring_case(name, "BP-") || starts_ignoring_case(name, "blk"))
    }

    /// `None` if the line is damaged or cut off.
    pub(super) fn parse(line: &'a str) -> Option<Self> {
        let (_number, rest) = line.split_once('.')?;
        let (full_name, mut rest) = rest.trim_ascii_start().split_once([' ', '\t', '{'])?;
        let (pool, id) = parse_name(full_name)?;

        // Up to Hadoop 2.7, a block that is being written has its state in braces after its name.
        let has_state = !starts_ignoring_case(rest.trim_ascii_start(), "len=");
        if has_state {
            let (_state, after_state) = rest.split_once('}')?;
            rest = after_state;
        }

        let (figures, locations) = split_off_locations(rest)?;
        let mut words = figures.split_ascii_whitespace();
        let bytes = parse_length(words.next()?)?;
        let count = words.next()?;

        if count.eq_ignore_ascii_case("MISSING!") {
            // An erasure-coded group that cannot be read goes on to count its fragments.
            let fragments = words.next().and_then(value_after_equals);
            return Some(Self {
                pool,
                id,
                bytes,
                live: fragments.unwrap_or(0),
                is_being_written: false,
                locations: locations.or(Some("")),
            });
        }

        let (label, replicas) = count.split_once('=')?;
        Some(Self {
            pool,
            id,
            bytes,
            live: replicas.parse().ok()?,
            is_being_written: has_state || label.eq_ignore_ascii_case("Expected_repl"),
            locations,
        })
    }
}

/// The pool and the block's id, from `POOL:blk_ID_GENERATION`.
fn parse_name(full_name: &str) -> Option<(&str, i64)> {
    let (pool, name) = match memrchr(b':', full_name.as_bytes()) {
        Some(colon) => (&full_name[..colon], &full_name[colon + 1..]),
        None => ("", full_name),
    };
    let id = name.split('_').nth(1)?.parse().ok()?;
    Some((pool, id))
}

/// The text before the list of locations, and the list if there is one. `None` if the list has no
/// closing bracket.
fn split_off_locations(text: &str) -> Option<(&str, Option<&str>)> {
    let Some(open) = memchr(b'[', text.as_bytes()) else {
        return Some((text, None));
    };
    let list = text[open + 1..].strip_suffix(']')?;
    Some((&text[..open], Some(list)))
}

/// The bytes, from `len=1024`.
fn parse_length(word: &str) -> Option<u64> {
    value_after_equals(word).filter(|&bytes| bytes <= LARGEST_BLOCK_BYTES)
}

fn value_after_equals<T: std::str::FromStr>(word: &str) -> Option<T> {
    let (_label, value) = word.split_once('=')?;
    value.parse().ok()
}
