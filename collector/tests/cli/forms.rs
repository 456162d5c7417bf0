//! Each file that users bring gives the same result in every form in which they save it.

use std::io::Write;

use crate::{Desk, lines, recorded};

/// The text as people and their tools save it, each with a name for the message.
fn forms(text: &str, is_table: bool) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |to_bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(to_bytes)
            .collect()
    };
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    let each_line =
        |form: fn(&str) -> String| text.lines().map(form).collect::<String>().into_bytes();
    let mut forms = vec![
        ("a byte-order mark", format!("\u{feff}{text}").into_bytes()),
        ("UTF-16LE", utf16(u16::to_le_bytes)),
        ("UTF-16BE", utf16(u16::to_be_bytes)),
        ("a legacy comment", [b"# caf\xe9\n", text.as_bytes()].concat()),
        ("gzip", gzip.finish().unwrap()),
        ("CRLF", each_line(|line| format!("{line}\r\n"))),
        ("blank lines and comments", each_line(|line| format!("{line}\n\n# note\n"))),
        ("indentation", each_line(|line| format!("    {line}\n"))),
        ("a paste", format!("[hdfs@nn ~]$ cat file\n2026-01-05 10:00:00,123 WARN util.NativeCodeLoader: no library\n{text}\n[hdfs@nn ~]$ ").into_bytes()),
    ];
    if is_table {
        let (header, rows) = text.split_once('\n').unwrap();
        forms.extend([
            ("tabs", text.replace(',', "\t").into_bytes()),
            (
                "semicolons and decimal commas",
                text.replace(',', ";").replace(".5\n", ",5\n").into_bytes(),
            ),
            (
                "a title, and capitals",
                format!("Our cluster, January\n{}\n{rows}", header.to_uppercase()).into_bytes(),
            ),
        ]);
    }
    forms
}

/// Checks that the command gives the same answer for every form of `file`.
fn assert_alike(desk: &Desk, file: &str, text: &str, is_table: bool, arguments: &[&str]) {
    let answer = |bytes: &[u8]| {
        desk.write(file, bytes);
        if desk.path("fresh").exists() {
            std::fs::remove_dir_all(desk.path("fresh")).unwrap();
        }
        desk.json(arguments)
    };
    let clean = answer(text.as_bytes());
    for (name, bytes) in forms(text, is_table) {
        assert!(answer(&bytes) == clean, "{file} with {name}");
    }
}

#[test]
fn the_inputs_of_init_and_infer() {
    let desk = Desk::new();
    assert_alike(
        &desk,
        "workers",
        "dn1\ndn2.example.org\n192.0.2.3\n",
        false,
        &["init", "--nodes", "workers", "--dir", "fresh"],
    );
    let pair =
        |(a, b): (u8, u8)| format!("n{a},n{b},{}.5\n", if a / 2 == b / 2 { 100 } else { 300 });
    let trips: String = (0..8)
        .flat_map(|a| (0..a).map(move |b| (a, b)))
        .map(pair)
        .collect();
    assert_alike(
        &desk,
        "rtt",
        &format!("src,dst,rtt_us\n{trips}"),
        true,
        &["infer", "--rtt", "rtt", "--out", "fresh"],
    );
    let infer = ["infer", "--labels", "labels", "--out", "fresh"];
    assert_alike(
        &desk,
        "labels",
        "node,rack,host\nnœud1,r1,h1\nn2,r2,h2\n",
        true,
        &infer,
    );
    assert_alike(
        &desk,
        "labels",
        "192.0.2.1 n1 /dc/r1\n192.0.2.2 n2 /dc/r2\n",
        false,
        &infer,
    );
    assert_alike(
        &desk,
        "labels",
        "{\n\"name\": \"n1\",\n\"hostId\": \"h\"\n}\n",
        false,
        &infer,
    );

    desk.write("labels", b"node,rack\ncaf\xe9,r1\n");
    assert!(desk.refusal(&infer, 2).contains("--encoding"));
    assert_eq!(
        desk.json(&[&infer[..], &["--encoding", "windows-1252"]].concat())["nodes"][0]["name"],
        "café"
    );
}

#[test]
fn the_inputs_of_plan() {
    let desk = Desk::labelled();
    let plan = ["plan", "--fsck", "fsck", "--dfs-report", "report"];
    let folder = recorded("2-hostE-dead-under-replicated");
    let fsck = std::fs::read_to_string(format!("{folder}/fsck-locations.txt")).unwrap();
    let report = std::fs::read_to_string(format!("{folder}/dfsadmin-report.txt")).unwrap();
    desk.write("report", &report);
    assert_alike(&desk, "fsck", &fsck, false, &plan);
    assert_alike(&desk, "report", &report, false, &plan);
    // Short names, full names and addresses with ports.
    let rows = lines((1..=17).map(|node| {
        let name = match node % 3 {
            0 => format!("dn{node}"),
            1 => format!("DN{node}.example.org"),
            _ => format!("127.0.1.{node}:50010"),
        };
        // The last two are far above the rest.
        let figure = 2000 * (node / 16) + 20 + node;
        format!("{name},{figure}.5")
    }));
    assert_alike(
        &desk,
        "topology-out/netload.csv",
        &format!("node,packets_per_s\n{rows}"),
        true,
        &plan,
    );
    assert_alike(
        &desk,
        "topology-out/pc.csv",
        &format!("node,read_mb_s\n{rows}"),
        true,
        &plan,
    );
    assert_alike(
        &desk,
        "topology-out/topology.yaml",
        &desk.read("topology-out/topology.yaml"),
        false,
        &plan,
    );
    let notes = desk.json(&plan)["notes"].to_string();
    for table in ["pc.csv", "netload.csv"] {
        assert!(notes.contains(&format!("rows of {table} match no node: 127.0.1.17:50010.")));
    }
}
