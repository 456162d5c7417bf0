//! Parses the line with which fsck opens a file, and its warning of too few replicas.
//!
//! The first header is Hadoop 2's, the others are Hadoop 3's:
//!
//! ```text
//! /a/b 1024 bytes, 1 block(s):  OK
//! /a/b 1024 bytes, replicated: replication=3, 1 block(s), OPENFORWRITE:  OK
//! /a/b 1024 bytes, erasure-coded: policy=RS-6-3-1024k, 1 block(s):  OK
//! ```

use memchr::memchr;

use super::caseless::{rsplit_ignoring_case, split_ignoring_case};
use crate::hadoop::blocks::Coding;

/// A file's header.
pub(super) struct FileLine<'a> {
    pub path: &'a str,
    /// How many block lines it announces.
    pub blocks: usize,
    /// `None` in Hadoop 2, which does not say, and for an erasure-coded file.
    pub replication: Option<u16>,
    /// `None` for a replicated file.
    pub coding: Option<Coding>,
    /// It is open for writing.
    pub is_open: bool,
    /// The end of the line: `OK`, or the first warning about the file.
    pub status: &'a str,
}

impl<'a> FileLine<'a> {
    /// `None` if the line is not a file's header.
    pub(super) fn parse(line: &'a str) -> Option<Self> {
        // A path may hold " bytes," but never a colon, so its size is the last before any colon.
        let first_colon = memchr(b':', line.as_bytes())?;
        let (path_and_size, _) = rsplit_ignoring_case(&line[..first_colon], " bytes,")?;
        let (path, size) = path_and_size.trim_end().rsplit_once([' ', '\t'])?;
        if size.parse::<u64>().is_err() {
            return None;
        }

        let after_size = &line[path_and_size.len()..];
        let (description, after_count) = split_ignoring_case(after_size, " block(s)")?;
        let (open_flag, status) = after_count.split_once(':')?;
        let block_count = description.rsplit([' ', '\t']).next()?;

        let replication = value_of("replication=", description);
        let coding = match value_of("policy=", description) {
            Some(policy) => Some(parse_coding(policy)?),
            None => None,
        };
        Some(Self {
            path,
            blocks: block_count.parse().ok()?,
            replication: replication.and_then(|count| count.parse().ok()),
            coding,
            is_open: !open_flag.is_empty(),
            status,
        })
    }
}

/// What stands between `key` and the next comma.
fn value_of<'a>(key: &str, description: &'a str) -> Option<&'a str> {
    let (_, rest) = split_ignoring_case(description, key)?;
    rest.split(',').next()
}

/// A policy's name ends in data units, parity units and cell size, as in `RS-LEGACY-6-3-1024k`.
fn parse_coding(policy: &str) -> Option<Coding> {
    let mut parts = policy.rsplit('-');
    let cell_kib: u32 = parts.next()?.trim_end_matches(['k', 'K']).parse().ok()?;
    let parity: u8 = parts.next()?.parse().ok()?;
    let data: u8 = parts.next()?.parse().ok()?;
    if cell_kib == 0 || data == 0 {
        return None;
    }

    Some(Coding {
        data: data.into(),
        parity: parity.into(),
        cell_bytes: u64::from(cell_kib) * 1024,
    })
}

/// The warning `Under replicated BP-…:blk_1_1001. Target Replicas is 3 but …`. It is the only
/// place where Hadoop 2 says how many replicas a block should have.
#[derive(Clone, Copy)]
pub(super) struct UnderReplicated {
    pub block_id: i64,
    pub target_replicas: u16,
}

impl UnderReplicated {
    /// `None` if the text holds no such warning.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (before, after) = split_ignoring_case(text, "target replicas is ")?;
        let (_, block_name) = rsplit_ignoring_case(before, ":blk_")?;
        let block_id = block_name.split(['_', '.']).next()?;
        let target_replicas = after.split(' ').next()?;

        Some(Self {
            block_id: block_id.parse().ok()?,
            target_replicas: target_replicas.parse().ok()?,
        })
    }
}
