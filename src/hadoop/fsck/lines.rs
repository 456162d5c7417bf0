//! The kinds of line that fsck prints. Paths are not escaped, but never hold a colon.

use memchr::{memchr, memchr2_iter, memchr3, memrchr};

use crate::hadoop::blocks::{Coding, Storage};

/// A terabyte: far above any real block.
const LARGEST_BLOCK: u64 = 1 << 40;

pub(super) struct FileLine<'a> {
    pub path: &'a str,
    pub blocks: usize,
    /// Hadoop 2 does not say.
    pub replication: Option<u16>,
    pub coding: Option<Coding>,
    pub is_open: bool,
    /// The status or the first warning.
    pub rest: &'a str,
}

impl<'a> FileLine<'a> {
    pub(super) fn parse(line: &'a str) -> Option<Self> {
        // The first colon ends the path's part of the line, though in Hadoop 3 it comes before the count.
        let colon = memchr(b':', line.as_bytes())?;
        let (sized, _) = rsplit_ignoring_case(&line[..colon], " bytes,")?;
        let (path, size) = sized.trim_end().rsplit_once([' ', '\t'])?;
        size.parse::<u64>().ok()?;
        let (described, rest) = split_ignoring_case(&line[sized.len()..], " block(s)")?;
        let (flags, rest) = rest.split_once(':')?;
        let value = |key: &str| {
            split_ignoring_case(described, key).and_then(|(_, rest)| rest.split(',').next())
        };
        Some(Self {
            path,
            blocks: described.rsplit([' ', '\t']).next()?.parse().ok()?,
            replication: value("replication=").and_then(|count| count.parse().ok()),
            coding: match value("policy=") {
                Some(policy) => Some(coding(policy)?),
                None => None,
            },
            is_open: !flags.is_empty(),
            rest,
        })
    }
}

/// Names end in data units, parity units and cell size, as in `RS-LEGACY-6-3-1024k`.
fn coding(policy: &str) -> Option<Coding> {
    let mut parts = policy.rsplit('-');
    let cell_kib: u32 = parts.next()?.trim_end_matches(['k', 'K']).parse().ok()?;
    let (parity, data): (u8, u8) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
    (cell_kib > 0 && data > 0).then(|| Coding {
        data: data.into(),
        parity: parity.into(),
        cell_bytes: u64::from(cell_kib) * 1024,
    })
}

/// The block and its target, from ` Under replicated BP-…:blk_1_1001. Target Replicas is 3 but …`.
pub(super) fn shortfall(warning: &str) -> Option<(i64, u16)> {
    let (before, after) = split_ignoring_case(warning, "target replicas is ")?;
    let id = rsplit_ignoring_case(before, ":blk_")?
        .1
        .split(['_', '.'])
        .next()?
        .parse()
        .ok()?;
    Some((id, after.split(' ').next()?.parse().ok()?))
}

pub(super) struct BlockLine<'a> {
    /// Empty before Hadoop 2.
    pub pool: &'a str,
    pub id: i64,
    pub bytes: u64,
    /// For a block that is being written, the replicas that are expected.
    pub live: u16,
    pub is_being_written: bool,
    /// What stands between the outer brackets, if there are any.
    pub locations: Option<&'a str>,
}

impl<'a> BlockLine<'a> {
    pub(super) fn resembles(line: &str) -> bool {
        let digits = line.bytes().take_while(u8::is_ascii_digit).count();
        let rest = line[digits..]
            .strip_prefix('.')
            .unwrap_or_default()
            .trim_ascii_start();
        digits > 0
            && rest
                .get(..3)
                .is_some_and(|start| ["BP-", "blk"].iter().any(|s| start.eq_ignore_ascii_case(s)))
    }

    pub(super) fn parse(line: &'a str) -> Option<Self> {
        let (name, facts) = line
            .split_once('.')?
            .1
            .trim_ascii_start()
            .split_once([' ', '\t', '{'])?;
        // Up to Hadoop 2.7, the state of a block that is being written follows its name in braces.
        let has_state = !starts_ignoring_case(facts.trim_ascii_start(), "len=");
        let facts = if has_state {
            facts.split_once('}')?.1
        } else {
            facts
        };
        let (head, locations) = match memchr(b'[', facts.as_bytes()) {
            Some(open) => (&facts[..open], Some(facts[open + 1..].strip_suffix(']')?)),
            None => (facts, None),
        };

        let mut words = head.split_ascii_whitespace();
        let (pool, name) = match memrchr(b':', name.as_bytes()) {
            Some(colon) => (&name[..colon], &name[colon + 1..]),
            None => ("", name),
        };
        let id = name.split('_').nth(1)?.parse().ok()?;
        let bytes = words
            .next()?
            .split_once('=')?
            .1
            .parse()
            .ok()
            .filter(|&bytes| bytes <= LARGEST_BLOCK)?;
        let count = words.next()?;
        if count.eq_ignore_ascii_case("MISSING!") {
            let fragments = words
                .next()
                .and_then(|count| count.split_once('=')?.1.parse().ok());
            return Some(Self {
                pool,
                id,
                bytes,
                live: fragments.unwrap_or(0),
                is_being_written: false,
                locations: locations.or(Some("")),
            });
        }
        let (label, live) = count.split_once('=')?;
        Some(Self {
            pool,
            id,
            bytes,
            live: live.parse().ok()?,
            is_being_written: has_state || label.eq_ignore_ascii_case("Expected_repl"),
            locations,
        })
    }
}

/// One entry of a block's list.
pub(super) struct Location<'a> {
    pub fragment_id: Option<i64>,
    pub address: &'a str,
    /// Given by `-racks`, in place of the storage type.
    pub rack: Option<&'a str>,
    pub storage: Option<Storage>,
    pub upgrade_domain: Option<&'a str>,
    pub is_spent: bool,
}

impl<'a> Location<'a> {
    /// Takes the first entry off a list that is not empty.
    pub(super) fn take(list: &mut &'a str) -> Option<Self> {
        let mut rest = *list;
        let mut fragment_id = None;
        if rest
            .get(..4)
            .is_some_and(|start| start.eq_ignore_ascii_case("blk_"))
        {
            let (id, after) = rest[4..].split_once(':')?;
            (fragment_id, rest) = (Some(id.parse().ok()?), after);
        }
        let end = memchr3(b'[', b',', b'(', rest.as_bytes()).unwrap_or(rest.len());
        let (address, rack, storage);
        if rest[end..].starts_with('[') {
            let comma = end + memchr(b',', &rest.as_bytes()[end..])?;
            let close = comma + memchr(b']', &rest.as_bytes()[comma..])?;
            let kind = &rest[comma..close];
            let kind = &kind[kind.bytes().rposition(|byte| byte == b',')? + 1..];
            address = &rest[end + 1..comma];
            rack = None;
            storage = Some(Storage::named(kind));
            rest = &rest[close + 1..];
        } else {
            let path = rest[..end].trim_end();
            (rack, address) = path
                .rsplit_once('/')
                .map_or((None, path), |(rack, address)| (Some(rack), address));
            (storage, rest) = (None, &rest[end..]);
        }
        let mut location = Self {
            fragment_id,
            address,
            rack,
            storage,
            upgrade_domain: None,
            is_spent: false,
        };
        while let Some(inside) = rest.strip_prefix('(') {
            let detail;
            (detail, rest) = inside.split_once(')')?;
            match detail.strip_prefix("ud=") {
                Some(domain) => {
                    location.upgrade_domain = Some(domain).filter(|&domain| domain != "undefined")
                }
                None => {
                    location.is_spent |=
                        ["DECOMMISSIONED", "DECOMMISSIONING", "CORRUPT", "EXCESS"].contains(&detail)
                }
            }
        }
        *list = if rest.is_empty() {
            rest
        } else {
            rest.strip_prefix(',')?.trim_ascii_start()
        };
        address.contains(':').then_some(location)
    }
}

fn matches_at(text: &str, at: usize, needle: &str) -> bool {
    let found = text.as_bytes().get(at..at + needle.len());
    found.is_some_and(|found| found.eq_ignore_ascii_case(needle.as_bytes()))
}

/// The start must be ASCII.
pub(super) fn starts_ignoring_case(text: &str, start: &str) -> bool {
    matches_at(text, 0, start)
}

/// Where the needle stands, in either case. It must be ASCII, and not empty.
fn positions(text: &str, needle: &str) -> impl DoubleEndedIterator<Item = usize> {
    let first = needle.as_bytes()[0];
    let lower = first.to_ascii_lowercase();
    let upper = first.to_ascii_uppercase();
    memchr2_iter(lower, upper, text.as_bytes()).filter(move |&at| matches_at(text, at, needle))
}

pub(super) fn split_ignoring_case<'a>(text: &'a str, needle: &str) -> Option<(&'a str, &'a str)> {
    let at = positions(text, needle).next()?;
    Some((&text[..at], &text[at + needle.len()..]))
}

fn rsplit_ignoring_case<'a>(text: &'a str, needle: &str) -> Option<(&'a str, &'a str)> {
    let at = positions(text, needle).next_back()?;
    Some((&text[..at], &text[at + needle.len()..]))
}
