//! What `plan` says that its steps cost and buy.

use std::fmt::Write;

use crate::{Desk, recorded};

/// The recorded cluster, with a disk of 60 MB/s on each host.
fn measured() -> Desk {
    let desk = Desk::new();
    let nodes = desk.json(&["infer", "--labels", &recorded("layout.csv")])["nodes"].clone();
    let nodes = nodes.as_array().unwrap();
    let mut table = "node,read_mb_s\n".to_owned();
    for node in nodes {
        let mates = nodes.iter().filter(|other| other["host"] == node["host"]);
        writeln!(
            table,
            "{},{}",
            node["name"].as_str().unwrap(),
            60 / mates.count()
        )
        .unwrap();
    }
    desk.write("topology-out/pc.csv", table);
    desk
}

#[test]
fn a_balance_that_buys_little_is_priced_and_advised_against() {
    let desk = measured();
    desk.json(&["simulate", "--blocks", "2000", "--write-fsck", "fsck.txt"]);
    let plan = ["plan", "--fsck", "fsck.txt", "--bandwidth", "1M"];

    let answer = desk.json(&plan);
    let price = &answer["price"];
    assert_eq!(price["advice"], "repairs-alone", "{price:#}");
    assert_eq!(
        price["balance"]["bytes"],
        answer["by_reason"]["balance-pc"]["bytes"]
    );
    let hours = price["balance"]["seconds"].as_f64().unwrap() / 3600.0;

    let shown = String::from_utf8(desk.run(&plan).stdout).unwrap();
    for text in [shown, desk.read("topology-out/report.html")] {
        for words in [
            "fewer at risk",
            "Times are at 1.0 MiB/s",
            &format!("{hours:.1} h"),
            "by less than 3%",
            "rackscope apply --repairs-only",
        ] {
            assert!(text.contains(words), "{words}: {text}");
        }
    }
}

#[test]
fn repairs_only_hands_the_mover_no_balancing_step() {
    let desk = measured();
    let step = "move,blk_1,1,192.0.2.1:9866,192.0.2.2:9866,balance-pc";
    let moves = format!("action,block,bytes,from,to,reason\n{step}\n");
    desk.write("topology-out/moves.csv", moves);

    // With a step left it would fail, for want of Hadoop.
    let answer = desk.json(&["apply", "--repairs-only"]);
    assert_eq!(answer["steps"], 0, "{answer}");
    assert_eq!(answer["left_out"], 1, "{answer}");

    let unexplained = "action,block,bytes,from,to\nmove,blk_1,1,192.0.2.1:9866,192.0.2.2:9866\n";
    desk.write("topology-out/moves.csv", unexplained);
    assert!(
        desk.refusal(&["apply", "--repairs-only"], 2)
            .contains("has no reason")
    );
}

#[test]
fn bad_paths_bandwidths_and_spreads_are_refused_with_a_remedy() {
    let desk = measured();
    let fsck = recorded("1-healthy/fsck-locations.txt");
    let refusal = |more: &[&str]| desk.refusal(&[&["plan", "--fsck", &fsck], more].concat(), 2);
    assert!(refusal(&["--exclude", "hbase"]).contains("--exclude hbase is not absolute"));
    assert!(refusal(&["--bandwidth", "0"]).contains("such as 100M"));

    desk.write(
        "topology-out/pc.csv",
        "node,read_mb_s,low_mb_s,high_mb_s\nvm1,60,70,50\n",
    );
    let message = refusal(&[]);
    assert!(message.contains("pc.csv"), "{message}");
    assert!(message.contains("from 70 to 50"), "{message}");
}
