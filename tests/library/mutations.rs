//! Damaged input gets an error or a result, never a panic. These are seeded mutations, quick enough
//! for every run; `RACKSCOPE_FUZZ_ROUNDS` makes more. `fuzz/` has the coverage-guided search.

use std::fmt::Write;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rackscope::discovery::{Clocks, Evidence, Labels, NamedHost, RttSamples, infer};
use rackscope::hadoop::{BlockMap, Depth, HostsFile, Locations, Move, read_datanodes};
use rackscope::history::History;
use rackscope::plan::{Balance, Request, plan};
use rackscope::spread::Spread;
use rackscope::tables::{Capacity, NetLoad, read_workers};
use rackscope::topology::Topology;
use rackscope_input::{InputError, Source};
use rand::Rng;
use rand::seq::SliceRandom;

use crate::hadoop_text::recorded_topology;
use crate::{random, recorded, source};

/// What a word is replaced by: the edges of number types, and the characters that the formats give a meaning.
const TOKENS: &[&str] = &[
    "0",
    "-1",
    "1e308",
    "1e-300",
    "65535",
    "255",
    "9223372036854775807",
    "-9223372036854775808",
    "18446744073709551615",
    "NaN",
    "",
    " ",
    "\n",
    "\r",
    "\t",
    ",",
    ";",
    ":",
    "\"",
    "[",
    "]",
    "{",
    "(",
    "/",
    "é",
    "\u{feff}",
    "\0",
    "#",
    "blk_",
    "MISSING!",
    "*a",
    "&a ",
];

/// Damages a text in one to three places.
fn mutate(text: &str, random: &mut impl Rng) -> Vec<u8> {
    let mut bytes = text.as_bytes().to_vec();
    for _ in 0..random.gen_range(1..4) {
        let at = random.gen_range(0..=bytes.len());
        let span = at..bytes.len().min(at + random.gen_range(0..60));

        match random.gen_range(0..6) {
            0..=2 => {
                let token = TOKENS.choose(random).unwrap();
                bytes.splice(word_around(&bytes, at), token.bytes());
            }
            3 => {
                let repeated = bytes[span].to_vec();
                bytes.splice(at..at, repeated);
            }
            4 => {
                bytes.drain(span);
            }
            _ => bytes.insert(at, random.r#gen()),
        }
    }
    bytes
}

fn word_around(bytes: &[u8], at: usize) -> Range<usize> {
    let is_in_word = |byte: &&u8| byte.is_ascii_alphanumeric();
    let before = bytes[..at].iter().rev().take_while(is_in_word).count();
    let after = bytes[at..].iter().take_while(is_in_word).count();
    at - before..at + after
}

/// `read` must accept the sample. Each damaged copy it must accept too, or refuse by its name.
fn fuzz(sample: &str, read: impl Fn(Source<'_>) -> Result<(), InputError>) {
    assert_eq!(read(source(sample)), Ok(()));

    let rounds = match std::env::var("RACKSCOPE_FUZZ_ROUNDS") {
        Ok(rounds) => rounds.parse().unwrap(),
        Err(_) => 3000,
    };
    for seed in 0..rounds {
        let bytes = mutate(sample, &mut random(seed));
        let attempt = AssertUnwindSafe(|| Source::new("input", &bytes[..]).and_then(&read));
        let Ok(outcome) = catch_unwind(attempt) else {
            panic!("seed {seed}:\n{}", String::from_utf8_lossy(&bytes));
        };
        if let Err(error) = outcome {
            assert!(error.to_string().starts_with("input"), "{error}");
        }
    }
}

/// Under-replicated, erasure-coded and healthy files, in the forms of several releases.
fn mixed_fsck() -> String {
    let at = |node: u8| format!("DatanodeInfoWithStorage[127.0.1.{node}:50010,DS-1,DISK]");
    format!(
        "FSCK started by a\n/a 9 bytes, 2 block(s):  Under replicated BP-1:blk_1_1. Target Replicas is 3 but found 2 replica(s).\n\
         0. BP-1:blk_1_1 len=9 repl=2 [{0}, {1}(LIVE)]\n1. BP-1:blk_2_1 len=9 repl=2 [/rack1/127.0.1.3:50010(ud=a), /rack2/127.0.1.9:50010]\n\
         /e 9 bytes, erasure-coded: policy=XOR-2-1-1024k, 1 block(s):  OK\n0. BP-1:blk_-16_1 len=3000000 Live_repl=3  [blk_-16:{0}, blk_-15:{1}, blk_-14:{2}]\n\
         /r 9 bytes, replicated: replication=3, 1 block(s):  OK\n0. BP-1:blk_3_1 len=9 Live_repl=3  [{0}, {1}, {2}]\n \
         Number of data-nodes: 16\n Total blocks (validated): 4\nThe filesystem under path '/' is HEALTHY",
        at(1),
        at(2),
        at(4)
    )
}

fn plan_and_write(blocks: BlockMap, request: &Request<'_>) {
    // Damage can leave nothing to plan for, which is refused.
    if let Ok(plan) = plan(blocks, request) {
        plan.write_moves(&mut Vec::new()).unwrap();
    }
}

#[test]
fn block_maps() {
    let mut samples = vec![mixed_fsck()];
    for file in [
        "router-two-pools",
        "snapshot-replication",
        "open-second-block",
    ] {
        let root = env!("CARGO_MANIFEST_DIR");
        let path = format!("{root}/tests/faults/eight-nodes/{file}.fsck");
        let sample = std::fs::read_to_string(path).unwrap();
        samples.push(sample.replace("192.0.2.", "127.0.1."));
    }

    let topology = recorded_topology();
    for sample in samples {
        fuzz(&sample, |input| {
            let blocks = BlockMap::read_fsck(input, "/")?;
            plan_and_write(blocks, &Request::new(&topology, Balance::Count));
            Ok(())
        });
    }
}

#[test]
fn reports() {
    let topology = recorded_topology();
    let fsck = mixed_fsck();
    for file in ["dfsadmin-report.txt", "jmx-NameNodeInfo.json"] {
        let sample = recorded(&format!("2-hostE-dead-under-replicated/{file}"));
        fuzz(&sample, |input| {
            let datanodes = read_datanodes(input)?;
            let mut request = Request::new(&topology, Balance::Reliability);
            request.datanodes = &datanodes;
            plan_and_write(BlockMap::read_fsck(source(&fsck), "/")?, &request);
            Ok(())
        });
    }
}

#[test]
fn round_trips_and_labels() {
    let matrix = ",a,b,c,d,e\na,0,100,250,250,500\nb,100,0,250,250,500\nc,250,250,0,100,500\nd,250,250,100,0,500\ne,500,500,500,500,0";
    let rows = "src,dst,rtt_us,probe\na,b,100,x\na,c,250,x\na,d,250.5,x\nb,c,250,x\nb,d,250,x\nc,d,100,x\nd,c,,x";
    let conclude = |samples: &RttSamples, labels: Option<&Labels>| {
        let mut evidence = Evidence::default();
        evidence.samples = Some(samples);
        evidence.labels = labels;
        let topology = infer(&evidence).topology;
        assert_eq!(
            topology.nodes.len() + topology.unplaced.len(),
            samples.names().len()
        );
    };
    for sample in [matrix, rows] {
        fuzz(sample, |input| {
            RttSamples::read(input).map(|samples| conclude(&samples, None))
        });
    }
    let samples = RttSamples::read(source(matrix)).unwrap();
    for sample in [
        "node,rack,host,zone\na,r1,h1,z\nc,r2,h1,\ne,,h2,y",
        "a 10.0.0.1 /d/r1\nb /d/r2",
        r#"[{"name": "a", "resourceStatus": {"physicalHost": "/c/r/h"}}]"#,
    ] {
        fuzz(sample, |input| {
            let mut labels = Labels::default();
            labels
                .read(input)
                .map(|()| conclude(&samples, Some(&labels)))
        });
    }
}

#[test]
fn inventories_and_pings() {
    let folder = |name: &str| {
        let path = format!("{}/tests/{name}", env!("CARGO_MANIFEST_DIR"));
        let files = std::fs::read_dir(path).unwrap();
        files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap())
    };
    let has_own_reader = |text: &String| Labels::default().read(source(text)).is_ok();
    for sample in folder("faults/labels").filter(has_own_reader) {
        fuzz(&sample, |input| {
            let mut labels = Labels::default();
            labels.read(input)?;
            let mut evidence = Evidence::default();
            evidence.labels = Some(&labels);
            let topology = infer(&evidence).topology;
            assert_eq!(topology.hosts().flatten().count(), topology.nodes.len());
            Ok(())
        });
    }

    for sample in [
        "[a]\ndn[01:03]\nf ansible_host='b' # c\n[d:children]\na\n[d:vars]\ne=1",
        "all:\n  children:\n    a:\n      hosts:\n        dn[a:c]:\n        f: {ansible_host: b}",
    ] {
        fuzz(sample, |input| read_workers(input).map(drop));
    }
    for sample in [
        "PING b (192.0.2.2) 56(84) bytes of data.\n64 bytes from b (192.0.2.2): icmp_seq=1 ttl=64 time=0.210 ms\n\
         rtt min/avg/max/mdev = 0.210/0.210/0.210/0.000 ms",
        "b : [0], 64 bytes, 0.21 ms (0.21 avg, 0% loss)\nb : 0.21 - 0.22\nc : xmt/rcv/%loss = 2/2/0%, min/avg/max = 0.4/0.4/0.4",
    ] {
        fuzz(sample, |input| {
            let other = Source::new("b.txt", &b"c : 0.41 0.40"[..]);
            RttSamples::read_pings("input", [Ok(input), other]).map(drop)
        });
    }
    fuzz(include_str!("../round-trips/titled-matrix.txt"), |input| {
        RttSamples::read(input).map(drop)
    });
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

    fuzz(&text, |input| {
        let clocks = Clocks::read(input)?;
        assert!(clocks.steps().len().max(clocks.summaries().len()) <= clocks.names().len());
        assert!(!clocks.is_clear() || clocks.rounds() > 1);
        let mut evidence = Evidence::default();
        evidence.clocks = Some(&clocks);
        assert_eq!(infer(&evidence).topology.nodes.len(), clocks.names().len());
        Ok(())
    });
}

#[test]
fn small_files() {
    fuzz("node,host\na,HV1\nb,hv2", |input| {
        NamedHost::read(input).map(drop)
    });
    fuzz(
        "version: 1\nracks:\n- name: r\n  hosts:\n  - {name: h, confidence: 0.5, nodes: [a, {name: b, addresses: [\"::1\"]}]}",
        |input| {
            let topology = Topology::read(input)?;
            let script = Locations::new(&topology).script(Depth::Host);
            assert!(script.ends_with("done\n"));
            Ok(())
        },
    );
    fuzz("dn1\n[::1]:5 # two\n10.0.0.1", |input| {
        read_workers(input).map(drop)
    });
    fuzz(
        "node;read_mb_s;free_bytes\na;1.234,5;7\n\"b\";2,5;",
        |input| Capacity::read(input).map(drop),
    );
    fuzz(
        "node,read_mb_s,low_mb_s,high_mb_s,fell_from_mb_s\na,5,4,9,9\nb,5,,,",
        |input| Spread::read(input).map(drop),
    );
    fuzz("node\tpackets_per_s\na\t5", |input| {
        NetLoad::read(input).map(drop)
    });
    fuzz(
        "action,block,bytes,from,to,reason\nmove,blk_1,9,a:1,b:1,x",
        |input| Move::read(input).map(drop),
    );
    fuzz(r#"[{"hostName": "dn1", "port": 1}]"#, |input| {
        HostsFile::read(input).map(|mut file| file.merge(&recorded_topology(), &[]))
    });
    fuzz(
        r#"{"version": 1, "nodes": {"a": {"pc": [{"at": 1, "read_mb_s": 2.0, "estimated": false}]}}}"#,
        |input| History::read(input).map(drop),
    );
}
