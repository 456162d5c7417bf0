//! Round trips as other tools and scripts print them. The lab runs the real ping and fping.

use serde_json::json;

use crate::Desk;
use crate::inventories::groups;

fn sample(name: &str) -> String {
    let path = format!("{}/../tests/round-trips/{name}", env!("CARGO_MANIFEST_DIR"));
    std::fs::read_to_string(path).unwrap()
}

#[test]
fn matrices_are_read_as_scripts_print_them() {
    for text in [
        &sample("titled-matrix.txt"),
        "RTT (ms)\n\tdn1\tdn2\tdn3\tdn4\ndn1\t-\t0.081\t0.310\t0.305\ndn2\t0.080\t-\t0.312\t0.300\n\
         dn3\t0.309\t0.311\t-\t0.079\ndn4\t0.301\t0.303\t0.082\t-\n",
        "| from/to | dn1 | dn2 | dn3 | dn4 |\n|---|---|---|---|---|\n| dn1 | x | 81us | 310us | 305us |\n\
         | dn2 | 80us | x | 312us | 300us |\n| dn3 | 309us | 311us | x | 79us |\n| dn4 | 301us | 303us | 82us | x |\n",
        " dn1 dn2 dn3 dn4\ndn1 0 81000 310000 305000\ndn2 80000 0 312000 300000\ndn3 309000 311000 0 79000\n\
         dn4 301000 303000 82000 0\nAll times in ns\n",
        ",dn1,dn2,dn3,dn4\ndn1,,81,310,305\ndn2,,,312,300\ndn3,,,,79\ndn4,,,,\n",
    ] {
        let desk = Desk::new();
        desk.write("matrix", text);
        let answer = desk.json(&["infer", "--rtt", "matrix"]);
        assert_eq!(groups(&answer, "host"), "dn1 dn2 | dn3 dn4", "{text}");
        let nearest_us = answer["tiers"][0]["rtt_us"].as_f64().unwrap();
        assert!((75.0..85.0).contains(&nearest_us), "{text}: {nearest_us}");
    }
}

#[test]
fn one_vms_pings_or_a_mesh_are_named_with_what_is_lacking() {
    for (file, expected) in [
        ("ping.txt", "give the folder"),
        ("fping.txt", "give the folder"),
        ("mesh.json", "Goldpinger"),
    ] {
        let desk = Desk::new();
        desk.write(file, sample(file));
        let refusal = desk.refusal(&["infer", "--rtt", file], 2);
        assert!(refusal.contains(expected), "{refusal}");
    }
}

#[test]
fn pings_from_names_to_addresses_are_refused_until_a_report_links_them() {
    let desk = Desk::with_labels(&["four-nodes.report"]);
    std::fs::create_dir(desk.path("pings")).unwrap();
    for source in 1..=4 {
        let line = |target: u8| {
            let are_near = (source <= 2) == (target <= 2);
            let times = if are_near {
                "0.080 0.081 - 0.080"
            } else {
                "0.310 0.311 0.309 0.310"
            };
            format!("192.0.2.{target} : {times}\n")
        };
        desk.write(
            &format!("pings/dn{source}.txt"),
            (1..=4).map(line).collect::<String>(),
        );
    }

    assert!(
        desk.refusal(&["infer", "--rtt", "pings"], 2)
            .contains("--dfs-report")
    );
    let answer = desk.json(&[
        "infer",
        "--rtt",
        "pings",
        "--dfs-report",
        "four-nodes.report",
    ]);
    assert_eq!(groups(&answer, "host"), "dn1 dn2 | dn3 dn4");
    assert_eq!(answer["nodes"][0]["addresses"], json!(["192.0.2.1"]));
}

#[test]
fn a_files_name_makes_no_second_vm() {
    let with_files = |names: [&str; 2]| {
        let desk = Desk::new();
        std::fs::create_dir(desk.path("pings")).unwrap();
        for name in names {
            desk.write(
                &format!("pings/{name}"),
                "dn1 : 0.08 0.08\ndn2 : 0.08 0.08\n",
            );
        }
        desk
    };
    for names in [
        ["dn1_fping.txt", "ping-dn2_monday.log"],
        ["dn1", "dn2-2026-12-20.txt"],
        ["dn1-20261220-0930.log", "ping-dn2.2026.12.20"],
        ["2026-12-20-dn1.txt", "20261220_dn2_fping.txt"],
    ] {
        let answer = with_files(names).json(&["infer", "--rtt", "pings"]);
        assert_eq!(groups(&answer, "rack"), "dn1 dn2", "{names:?}");
    }
    let refusal = with_files(["first", "second"]).refusal(&["infer", "--rtt", "pings"], 2);
    assert!(refusal.contains("no file is named after a VM"), "{refusal}");
}
