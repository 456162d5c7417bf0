//! The same content must read alike in all the forms in which people save it, and what cannot be
//! read for certain must be refused with its cause.
#![expect(clippy::unwrap_used, reason = "the helpers of tests may panic too")]

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::io::{Read, Write};

use rackscope_input::{Column, InputError, Source, Table, spreadsheet_safe};

const COLUMNS: [Column; 2] = [
    Column::required(&["node"]),
    Column::required(&["read_mb_s"]),
];
const NODE: usize = 0;
const SPEED: usize = 1;

const CLEAN: &str = "node,read_mb_s\ndn1,20.5\nnœud2,1250\n";

/// A row of the table under test.
#[derive(Debug, PartialEq)]
struct Speed {
    node: String,
    read_mb_s: Option<f64>,
}

fn speed(node: &str, read_mb_s: f64) -> Speed {
    Speed {
        node: node.to_owned(),
        read_mb_s: Some(read_mb_s),
    }
}

fn source(bytes: &(impl AsRef<[u8]> + ?Sized)) -> Source<'_> {
    Source::new("input", bytes.as_ref()).unwrap()
}

fn read(source: Source<'_>) -> Result<Vec<Speed>, InputError> {
    let mut table = Table::new(source)?;
    table.require_header(&COLUMNS)?;

    let mut rows = Vec::new();
    while let Some(row) = table.next_row()? {
        rows.push(Speed {
            node: row.text(NODE)?.to_owned(),
            read_mb_s: row.number(SPEED)?,
        });
    }
    Ok(rows)
}

#[track_caller]
fn assert_reads_like_clean(form: impl AsRef<[u8]>) {
    let expected = vec![speed("dn1", 20.5), speed("nœud2", 1250.0)];
    assert_eq!(read(source(&form)), Ok(expected));
}

/// The message must start by naming the `place`, and hold the `cause`.
#[track_caller]
fn assert_refused(result: Result<impl Debug, InputError>, place: &str, cause: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.starts_with(&format!("{place}: ")), "{message}");
    assert!(message.contains(cause), "{message}");
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16le(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn utf16be(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_be_bytes).collect()
}

#[test]
fn encodings_and_compression_make_no_difference() {
    let with_mark = format!("\u{feff}{CLEAN}");

    assert_reads_like_clean(CLEAN);
    assert_reads_like_clean(&with_mark);
    assert_reads_like_clean(utf16le(CLEAN));
    assert_reads_like_clean(utf16le(&with_mark));
    assert_reads_like_clean(utf16be(CLEAN));
    assert_reads_like_clean(utf16be(&with_mark));
    assert_reads_like_clean(gzip(CLEAN.as_bytes()));
    assert_reads_like_clean(gzip(&utf16le(&with_mark)));
}

#[test]
fn line_ends_and_separators_make_no_difference() {
    assert_reads_like_clean(CLEAN.replace('\n', "\r\n"));
    assert_reads_like_clean(CLEAN.replace('\n', "\r"));
    assert_reads_like_clean(CLEAN.replace(',', "\t"));
    assert_reads_like_clean(CLEAN.replace(',', "   "));
}

#[test]
fn spreadsheets_and_drawn_tables_are_read() {
    let decimal_commas = "sep=;\nDisk speeds, May;\n;\nNode;Read MB/s\ndn1;20,5\nnœud2;1.250\n";
    let quoted = "\"READ_MB_S\", \"node\",note\n20.5, \"dn1\",\"two\nlines\"\n\"1,250\",nœud2,\n";
    let drawn = "| node | read_mb_s |\n|---|---|\n| dn1 | 20.5 |\n| nœud2 | 1 250 |";

    assert_reads_like_clean(decimal_commas);
    assert_reads_like_clean(quoted);
    assert_reads_like_clean(drawn);
}

#[test]
fn comments_prompts_and_log_lines_are_passed_over() {
    let prompt_and_log = "[op@nn ~]$ cat pc.csv\n2026-01-02 10:00:00,123 WARN x, y\n";
    let comment_in_latin1 = b"# caf\xe9\n";

    assert_reads_like_clean(CLEAN.replace('\n', "\n\n  # note\n   "));
    assert_reads_like_clean(format!("{prompt_and_log}{CLEAN}op@nn:~$ \n"));
    assert_reads_like_clean([comment_in_latin1, CLEAN.as_bytes()].concat());
}

#[test]
fn a_legacy_name_needs_its_code_page() {
    let bytes = b"node,read_mb_s\nn\x9cud2,1\n";
    assert_refused(read(source(bytes)), "input, line 2", "--encoding");

    let with_code_page = source(bytes).with_encoding("windows-1252".parse().ok());
    assert_eq!(read(with_code_page), Ok(vec![speed("nœud2", 1.0)]));
}

#[test]
fn doubtful_cells_are_refused_by_cause() {
    for (text, cause) in [
        ("node;read_mb_s\ndn1;1.250\n", "thousands"),
        ("node,read_mb_s\ndn1,\"1,250\"\n", "thousands"),
        ("node,read_mb_s\ndn1,20,5\n", "decimal comma"),
        ("node,read_mb_s\ndn1,1.2.3\n", "not a number"),
        ("node,read_mb_s\ndn1,inf\n", "not a number"),
        ("node,read_mb_s\ndn1,-4\n", "negative"),
        ("node,read_mb_s\ndn1\n", "no read_mb_s"),
        ("node,read_mb_s\n\"dn1,4\n", "never closed"),
    ] {
        assert_refused(read(source(text)), "input, line 2", cause);
    }
}

#[test]
fn a_cut_off_archive_is_not_a_short_file() {
    let archive = gzip(CLEAN.repeat(50).as_bytes());
    let cut_off = &archive[..archive.len() - 6];

    let result = Source::new("input", cut_off).and_then(read);
    assert_refused(result, "input", "cannot read");
}

#[test]
fn an_endless_line_meets_a_limit() {
    let endless = Source::new("input", std::io::repeat(b'x')).unwrap();
    assert_refused(
        read(endless),
        "input, line 1",
        "longer than the limit of 16 MiB",
    );
}

#[test]
fn an_endless_file_meets_a_limit() {
    let endless = CLEAN.as_bytes().chain(std::io::repeat(b'\n'));
    let limited = Source::new("input", endless)
        .unwrap()
        .with_size_limit(1 << 20);
    assert_refused(read(limited), "input", "larger than the limit of 1 MiB");
}

#[test]
fn deeply_nested_yaml_meets_a_limit() {
    let deep = format!("a: {}", "[".repeat(100_000));
    let result = source(&deep).yaml::<serde_json::Value>(1);
    assert_refused(result, "input, line 1", "nest deeper");
}

#[test]
fn guarded_text_reads_back_unchanged() {
    for name in ["=1+1", "@x", "-dn", "'=already", "#1", "'quoted"] {
        let guarded = spreadsheet_safe(name);
        assert!(!guarded.starts_with(['=', '@', '-', '#']), "{guarded}");

        let table = format!("node,read_mb_s\n{guarded},1\n");
        assert_eq!(read(source(&table)), Ok(vec![speed(name, 1.0)]));
    }
}

#[test]
fn pasted_yaml_is_read() {
    let pasted = "$ cat a.yaml\r\nMy settings\r\n  Port: 9747\r\n  version: 1\r\n$ \r\n";
    let settings: BTreeMap<String, u32> = source(pasted).yaml(1).unwrap();

    let expected = [("port".to_owned(), 9747), ("version".to_owned(), 1)];
    assert_eq!(settings, BTreeMap::from(expected));
}

#[test]
fn yaml_of_a_newer_version_is_refused() {
    let result = source("version: 2\n").yaml::<serde_json::Value>(1);
    assert_refused(result, "input", "Upgrade");
}

#[test]
fn an_error_in_pasted_json_names_its_true_line() {
    let pasted = "$ az vm list\n[\n{\"a\": 1}]\n$ more\n{\"b\": }";
    assert_refused(source(pasted).json(), "input, line 5", "broken JSON");
}
