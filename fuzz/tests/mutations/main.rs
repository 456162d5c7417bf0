//! Gives the fuzz targets damaged copies of good files. These are seeded mutations, quick enough for
//! every run; `RACKSCOPE_FUZZ_ROUNDS` makes more, as in the lab's suite `seeds`.
//! `run.sh` has the coverage-guided search.
#![expect(
    clippy::unwrap_used,
    reason = "in a test's helpers too, a panic is the failure"
)]

mod damage;

use std::fmt::Write;
use std::panic::catch_unwind;
use std::path::{Path, PathBuf};

use rackscope_fuzz::{fsck, labels, reports, tables};

const DEFAULT_ROUNDS: u64 = 300;

/// The target must accept the sample, and find no fault with any damaged copy.
fn fuzz(target: fn(&[u8]) -> bool, sample: &str) {
    assert!(target(sample.as_bytes()), "{sample}");

    let rounds = match std::env::var("RACKSCOPE_FUZZ_ROUNDS") {
        Ok(rounds) => rounds.parse().unwrap(),
        Err(_) => DEFAULT_ROUNDS,
    };
    for seed in 0..rounds {
        let bytes = damage::mutate(sample, seed);
        let outcome = catch_unwind(|| target(&bytes));
        let text = String::from_utf8_lossy(&bytes);
        assert!(outcome.is_ok(), "seed {seed}:\n{text}");
    }
}

fn path_of(sample: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../tests")
        .join(sample)
}

fn read(sample: &str) -> String {
    std::fs::read_to_string(path_of(sample)).unwrap()
}

/// Under-replicated, erasure-coded and healthy files, in the forms of several releases.
fn mixed_fsck() -> String {
    let at = |node: u8| format!("DatanodeInfoWithStorage[192.0.2.{node}:9866,DS-1,DISK]");
    format!(
        "FSCK started by a\n/a 9 bytes, 2 block(s):  Under replicated BP-1:blk_1_1. Target Replicas is 3 but found 2 replica(s).\n\
         0. BP-1:blk_1_1 len=9 repl=2 [{0}, {1}(LIVE)]\n1. BP-1:blk_2_1 len=9 repl=2 [/rack1/192.0.2.3:9866(ud=a), /rack2/192.0.2.8:9866]\n\
         /e 9 bytes, erasure-coded: policy=XOR-2-1-1024k, 1 block(s):  OK\n0. BP-1:blk_-16_1 len=3000000 Live_repl=3  [blk_-16:{0}, blk_-15:{1}, blk_-14:{2}]\n\
         /r 9 bytes, replicated: replication=3, 1 block(s):  OK\n0. BP-1:blk_3_1 len=9 Live_repl=3  [{0}, {1}, {2}]\n \
         Number of data-nodes: 8\n Total blocks (validated): 4\nThe filesystem under path '/' is HEALTHY",
        at(1),
        at(2),
        at(4)
    )
}

#[test]
fn block_maps() {
    fuzz(fsck, &mixed_fsck());
    for name in [
        "router-two-pools",
        "snapshot-replication",
        "open-second-block",
    ] {
        fuzz(fsck, &read(&format!("faults/eight-nodes/{name}.fsck")));
    }
}

#[test]
fn lists_of_datanodes() {
    for name in ["dfsadmin-report.txt", "jmx-NameNodeInfo.json"] {
        let recorded = read(&format!("hdfs-2.7.3/2-hostE-dead-under-replicated/{name}"));
        // These addresses make it a list of the cluster that the targets plan for.
        let sample = recorded
            .replace("127.0.1.", "192.0.2.")
            .replace(":50010", ":9866");
        fuzz(reports, &sample);
    }
}

#[test]
fn round_trips() {
    for sample in [
        ",a,b,c,d,e\na,0,100,250,250,500\nb,100,0,250,250,500\nc,250,250,0,100,500\nd,250,250,100,0,500\ne,500,500,500,500,0",
        "src,dst,rtt_us,probe\na,b,100,x\na,c,250,x\na,d,250.5,x\nb,c,250,x\nb,d,250,x\nc,d,100,x\nd,c,,x",
        &read("round-trips/titled-matrix.txt"),
    ] {
        fuzz(tables, sample);
    }
}

#[test]
fn pings() {
    for sample in [
        "PING b (192.0.2.2) 56(84) bytes of data.\n64 bytes from b (192.0.2.2): icmp_seq=1 ttl=64 time=0.210 ms\n\
         rtt min/avg/max/mdev = 0.210/0.210/0.210/0.000 ms",
        "b : [0], 64 bytes, 0.21 ms (0.21 avg, 0% loss)\nb : 0.21 - 0.22\nc : xmt/rcv/%loss = 2/2/0%, min/avg/max = 0.4/0.4/0.4",
    ] {
        fuzz(tables, sample);
    }
}

#[test]
fn labels_of_measured_vms() {
    for sample in [
        "node,rack,host,zone\ndn1,r1,h1,z\ndn3,r2,h1,\ndn5,,h2,y",
        "dn1 10.0.0.1 /d/r1\ndn2 /d/r2",
        r#"[{"name": "dn1", "resourceStatus": {"physicalHost": "/c/r/h"}}]"#,
    ] {
        fuzz(labels, sample);
    }
}

#[test]
fn inventories() {
    for file in std::fs::read_dir(path_of("faults/labels")).unwrap() {
        let sample = std::fs::read_to_string(file.unwrap().path()).unwrap();
        // The folder also has files that must be refused.
        if labels(sample.as_bytes()) {
            fuzz(labels, &sample);
        }
    }
}

#[test]
fn lists_of_workers() {
    for sample in [
        "dn1\n[::1]:5 # two\n10.0.0.1",
        "[a]\ndn[01:03]\nf ansible_host='b' # c\n[d:children]\na\n[d:vars]\ne=1",
        "all:\n  children:\n    a:\n      hosts:\n        dn[a:c]:\n        f: {ansible_host: b}",
    ] {
        fuzz(tables, sample);
    }
}

#[test]
fn clock_readings() {
    let mut text =
        "node,round,unix_time,node_ticks,reference_ticks,rtt_us,reference,reference_hz\n"
            .to_owned();
    for round in 0..14_u64 {
        for (node, wander) in [("b", 0), ("c", 4000)] {
            let ticks = round * 90_000_000_000;
            let own = ticks + wander * round * round;
            let time = round * 90;
            writeln!(
                text,
                "{node},{round},{time},{own},{ticks},100.5,a,1000000000"
            )
            .unwrap();
        }
    }

    fuzz(tables, &text);
}

#[test]
fn files_of_the_output_folder() {
    for sample in [
        "node,host\na,HV1\nb,hv2",
        "version: 1\nracks:\n- name: r\n  hosts:\n  - {name: h, confidence: 0.5, nodes: [a, {name: b, addresses: [\"::1\"]}]}",
        "node;read_mb_s;free_bytes\na;1.234,5;7\n\"b\";2,5;",
        "node,read_mb_s,low_mb_s,high_mb_s,fell_from_mb_s\na,5,4,9,9\nb,5,,,",
        "node\tpackets_per_s\na\t5",
        "action,block,bytes,from,to,reason\nmove,blk_1,9,a:1,b:1,x",
        r#"[{"hostName": "dn1", "port": 1}]"#,
        r#"{"version": 1, "nodes": {"a": {"pc": [{"at": 1, "read_mb_s": 2.0, "estimated": false}]}}}"#,
    ] {
        fuzz(tables, sample);
    }
}
