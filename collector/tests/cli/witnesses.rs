//! What the answer rests on, wherever it is shown.

use std::fmt::Write;

use serde_json::json;

use crate::{Desk, recorded};

/// The round trips of the recorded cluster.
fn desk_with_round_trips() -> Desk {
    let layout = std::fs::read_to_string(recorded("layout.csv")).unwrap();
    let mut lines = layout
        .lines()
        .map(|line| line.split(',').collect::<Vec<_>>());
    let header = lines.next().unwrap();
    let column = |name: &str| header.iter().position(|heading| *heading == name).unwrap();
    let vms: Vec<Vec<&str>> = lines.collect();

    let mut text = "src,dst,rtt_us\n".to_owned();
    for (at, one) in vms.iter().enumerate() {
        for other in &vms[..at] {
            let tier = ["host", "rack"]
                .iter()
                .filter(|level| one[column(level)] != other[column(level)])
                .count();
            writeln!(
                text,
                "{},{},{}",
                one[column("address")],
                other[column("address")],
                [120, 260, 420][tier]
            )
            .unwrap();
        }
    }
    let desk = Desk::new();
    desk.write("pings.csv", text);
    desk
}

#[test]
fn hosts_from_round_trips_alone_are_called_unconfirmed_everywhere() {
    let desk = desk_with_round_trips();
    let fsck = recorded("1-healthy/fsck-locations.txt");
    let printed = |arguments: &[&str]| {
        let output = desk.run(arguments);
        assert!(output.status.success(), "{arguments:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let report_has_plan = || {
        desk.read("topology-out/report.html")
            .contains(r#"id="moves""#)
    };
    // The report's legend explains the word, so this looks for a use of it.
    let report_says_so = || {
        desk.read("topology-out/report.html")
            .contains("The hosts are unconfirmed")
    };

    assert!(printed(&["infer", "--rtt", "pings.csv"]).contains("Hosts: measured, unconfirmed."));
    assert!(report_says_so());
    assert!(printed(&["plan", "--fsck", &fsck]).contains("if the unconfirmed hosts are right"));
    assert!(report_says_so());
    assert!(report_has_plan());
    assert!(printed(&["simulate", "--blocks", "1"]).contains("unconfirmed"));
    for arguments in [["infer", "--rtt", "pings.csv"], ["plan", "--fsck", &fsck]] {
        let answer = desk.json(&arguments);
        assert_eq!(
            answer["evidence"],
            json!({ "racks": ["rtt"], "hosts": ["rtt"] })
        );
        assert_eq!(answer["unconfirmed_hosts"], 8);
    }

    let labelled = printed(&[
        "infer",
        "--rtt",
        "pings.csv",
        "--labels",
        &recorded("layout.csv"),
    ]);
    assert!(
        labelled.contains("Hosts are shown by round trips and labels."),
        "{labelled}"
    );
    assert!(!printed(&["plan", "--fsck", &fsck]).contains("unconfirmed"));
    assert!(!report_says_so());
    assert!(report_has_plan());
}

#[test]
fn clock_readings_that_a_spreadsheet_rounded_are_refused() {
    let desk = Desk::new();
    let readings = include_str!("../../../tests/formats-2/clocks.csv");
    desk.write(
        "clocks.csv",
        readings.replace("7865060819414", "7.86506E+12"),
    );
    let message = desk.refusal(&["infer", "--clocks", "clocks.csv"], 2);
    assert!(message.contains("clocks.csv, line 3"), "{message}");
    assert!(message.contains("spreadsheet"), "{message}");
}

#[test]
fn clock_readings_from_long_before_the_round_trips_are_dated() {
    let desk = desk_with_round_trips();
    let readings = include_str!("../../../tests/formats-2/clocks.csv");
    desk.write("clocks.csv", readings.replace("17977354", "16000000"));
    let notes =
        desk.json(&["infer", "--rtt", "pings.csv", "--clocks", "clocks.csv"])["notes"].to_string();
    assert!(
        notes.contains("The clocks were read at 2020-09-13"),
        "{notes}"
    );

    let again = desk.json(&["infer", "--clocks", "topology-out/clocks.csv"]);
    assert_eq!(again["verdict"]["racks"], "measured");
}
