//! What users stored with an earlier release opens whole.

use std::process::Command;

use anyhow::Result;
use rackscope::discovery::{Clocks, Labels, NamedHost, RttSamples, TwoTiers};
use rackscope::hadoop::Move;
use rackscope::history::History;
use rackscope::tables::{Capacity, NetLoad, SharedDisk};
use rackscope::topology::{Topology, Witness};
use rackscope_input::Source;
use rackscope_lab::process::{json, output};
use rackscope_lab::workspace;

use crate::{apply, untimed_test};

/// A copy of a folder in `tests`.
fn copy_of(samples: &str) -> Result<tempfile::TempDir> {
    let copy = tempfile::tempdir()?;
    output(
        Command::new("cp")
            .arg("-R")
            .arg(workspace::root().join(format!("tests/{samples}/.")))
            .arg(copy.path()),
    )?;
    Ok(copy)
}

#[apply(untimed_test)]
fn an_output_folder_of_version_1_loses_nothing() -> Result<()> {
    let copy = copy_of("formats-1")?;
    let path = |name: &str| copy.path().join("topology-out").join(name);
    let open = |name: &str| Source::open(&path(name));
    let mut labels = Labels::default();
    labels.read(open("labels.csv")?)?;
    // What is read and written again has every byte of the old file, after any new heading.
    let assert_kept = |name: &str, written: String| {
        let stored = std::fs::read_to_string(path(name)).unwrap();
        assert!(written.ends_with(&stored), "{name}:\n{written}");
    };
    assert_kept("labels.csv", labels.to_csv());
    let topology = Topology::read(open("topology.yaml")?)?;
    assert_kept("topology.yaml", topology.to_yaml());
    let history = History::read(open("history.json")?)?;
    assert_kept("history.json", history.to_json());
    let speeds = Capacity::read(open("pc.csv")?)?;
    assert_kept("pc.csv", Capacity::to_csv(&speeds));
    let loads = NetLoad::read(open("netload.csv")?)?;
    assert_kept("netload.csv", NetLoad::to_csv(&loads));
    let disks = SharedDisk::read(open("contention.csv")?)?;
    assert_kept("contention.csv", SharedDisk::to_csv(&disks));
    let two_tiers = TwoTiers::read(open("two-tiers.csv")?)?;
    assert_kept("two-tiers.csv", two_tiers.to_csv());

    assert_eq!(
        RttSamples::read(open("rtt.csv")?)?.rtt_us(0, 1),
        Some(100.0)
    );
    assert_eq!(
        Move::read(open("moves.csv")?)?[0].path.as_deref(),
        Some("/data/part")
    );
    output(workspace::rackscope().current_dir(&copy).arg("export"))?;
    assert_eq!(
        output(Command::new(path("topology.sh")).args(["a.example.org", "192.0.2.4"]))?,
        "/west\n/east\n"
    );
    let hosts = std::fs::read_to_string(path("hadoop/upgrade-domain/hosts.json"))?;
    assert!(hosts.contains("DECOMMISSIONED"));
    assert!(hosts.contains("upgradeDomain"));
    Ok(())
}

#[apply(untimed_test)]
fn settings_and_keys_of_version_1_load() -> Result<()> {
    let copy = copy_of("formats-1")?;
    std::fs::write(copy.path().join("workers"), "127.0.0.1")?;
    output(
        workspace::rackscope()
            .current_dir(&copy)
            .args(["init", "--nodes", "workers", "--dir", "fresh"]),
    )?;
    // The stored key files have placeholders where keys go, so that no key is in the repository.
    for name in ["agent-keys.yaml", "collector-keys.yaml"] {
        let fresh = std::fs::read_to_string(copy.path().join("fresh").join(name))?;
        let mut text = std::fs::read_to_string(copy.path().join(name))?;
        for (place, block) in ["TRUSTED", "PRIVATE_KEY", "CERTIFICATE"]
            .into_iter()
            .zip(fresh.rsplit("-----BEGIN"))
        {
            let pem = &block[..block.rfind("-----").unwrap()];
            let pem = format!(
                "-----BEGIN {}-----\n",
                pem.lines().map(str::trim).collect::<Vec<_>>().join("\n")
            );
            text = text.replacen(place, &format!("{pem:?}"), 1);
        }
        std::fs::write(copy.path().join(name), text)?;
    }
    let checked = json(
        workspace::rackscope()
            .current_dir(&copy)
            .args(["watch", "--check"]),
    )?;
    assert_eq!(checked["nodes"][0], "dn1.example.org");
    let mut agent = Command::new(workspace::program("rackscope-agent"));
    assert_eq!(
        output(
            agent
                .current_dir(&copy)
                .args(["--config", "agent.yaml", "--check"])
        )?,
        ""
    );
    Ok(())
}

#[apply(untimed_test)]
fn a_topology_of_version_1_is_taken_to_rest_on_round_trips() -> Result<()> {
    let text = "version: 1\nverdict: {racks: measured, hosts: measured}\nracks: [{name: r, hosts: [{name: h, nodes: [a]}]}]";
    let (topology, witnesses) =
        Topology::read_with_witnesses(Source::new("old", text.as_bytes())?)?;
    assert_eq!(witnesses.hosts, [Witness::Rtt]);
    assert_eq!(witnesses.unconfirmed_hosts(&topology), 1);
    Ok(())
}

#[apply(untimed_test)]
fn the_files_that_came_with_version_2_lose_nothing() -> Result<()> {
    let path = |name: &str| workspace::root().join("tests/formats-2").join(name);
    let open = |name: &str| Source::open(&path(name));
    let (topology, witnesses) = Topology::read_with_witnesses(open("topology.yaml")?)?;
    let mut clocks = Vec::new();
    Clocks::read(open("clocks.csv")?)?.write_csv(&mut clocks)?;

    for (name, written) in [
        ("topology.yaml", topology.to_yaml_with(&witnesses)),
        ("clocks.csv", String::from_utf8(clocks)?),
        (
            "hypervisors.csv",
            NamedHost::to_csv(&NamedHost::read(open("hypervisors.csv")?)?),
        ),
    ] {
        assert!(
            written.ends_with(&std::fs::read_to_string(path(name))?),
            "{name}:\n{written}"
        );
    }
    Ok(())
}

#[apply(untimed_test)]
fn the_commands_use_a_folder_of_version_2_and_keep_its_measurements() -> Result<()> {
    let copy = copy_of("formats-2")?;
    let read = |name: &str| std::fs::read_to_string(copy.path().join(name));
    let run = |arguments: &[&str]| {
        let mut command = workspace::rackscope();
        command.current_dir(&copy).env("RACKSCOPE_OUT", ".");
        json(command.args(arguments))
    };
    let topology = read("topology.yaml")?;
    let clocks = read("clocks.csv")?;

    run(&["export"])?;
    let script = copy.path().join("hadoop/nodegroup/topology.sh");
    assert_eq!(
        output(Command::new(script).args(["a", "b", "c", "d"]))?,
        "/east/host1\n/east/host1\n/east/host2\n/east/hv7\n"
    );
    assert!(read("topology.yaml")?.ends_with(&topology));

    let matrix = ",a,b,c,d\na,0,100,250,250\nb,100,0,250,250\nc,250,250,0,250\nd,250,250,250,0\n";
    std::fs::write(copy.path().join("rtt.csv"), matrix)?;
    let inferred = run(&["infer", "--rtt", "rtt.csv"])?;
    assert_eq!(inferred["nodes"][3]["host"], "hv7", "{inferred:#}");
    assert_eq!(read("clocks.csv")?, clocks);
    Ok(())
}
