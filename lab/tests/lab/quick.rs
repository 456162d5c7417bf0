//! The two live stories that every `cargo lab test` tells: a whole survey, and a repair of real HDFS.

use anyhow::Result;
use rackscope::tables::Capacity;
use rackscope_input::Source;
use rackscope_lab::cloud::{Cloud, SPACED_PROBES, figures, worst_pc_error};
use rackscope_lab::hdfs::{Hdfs, LATEST, Setup, WEB};
use rackscope_lab::needs::{JAVA, Need};
use rackscope_lab::process::{json, output};

use crate::hdfs::{VMS, labelled};
use crate::survey::terminal::terminal;
use crate::survey::{HOST_MB_S, measured_every_vm, slow_the_disks};
use crate::{apply, can_run, lone_test, needs, untimed_test};

/// Both clocks of two agents are put minutes away from the rest.
fn set_two_clocks_wrong(cloud: &mut Cloud) -> Result<()> {
    for (vm, offset) in [(0, "+7m"), (8, "-9m")] {
        let preload = output(std::process::Command::new("faketime").args([
            "-f",
            "+0",
            "printenv",
            "LD_PRELOAD",
        ]))?;
        let environment = [
            &format!("LD_PRELOAD={}", preload.trim()),
            &format!("FAKETIME={offset}"),
            "DONT_FAKE_MONOTONIC=1",
        ];
        cloud.start_agent_with(
            vm,
            "mount -t tmpfs tmpfs /dev/shm; ENTER='unshare --time --monotonic 4000'",
            &environment,
        )?;
        let process = format!("/proc/{}", cloud.agents[vm].as_ref().unwrap().child.id());
        assert!(std::fs::read_to_string(format!("{process}/maps"))?.contains("libfaketime"));
        assert_ne!(
            std::fs::read_link(format!("{process}/ns/time"))?,
            std::fs::read_link("/proc/self/ns/time")?
        );
    }
    Ok(())
}

#[apply(lone_test)]
fn the_reference_layout_is_found_with_its_pc_and_load() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let mut cloud = Cloud::reference()?;
    if can_run("the wrong clocks", &[Need::Program("faketime")]) {
        set_two_clocks_wrong(&mut cloud)?;
    }

    let has_slow_disks = can_run("the disks' speeds", &[Need::Throttling]);
    if has_slow_disks {
        slow_the_disks(&cloud)?;
    }
    let settings = "pc: {file_mib: 16, window: 10s}\nclock: {longest: 30s}";
    cloud.configure(&format!("{SPACED_PROBES}\n{settings}"))?;
    let _chatter = cloud.chatter(6, cloud.network.collector_port())?;

    let answer = cloud.survey(&[])?;

    let layout = cloud.layout();
    assert!(cloud.is_exact(&answer)?, "{answer:#}");
    assert_eq!(answer["verdict"]["hosts"], "measured", "{answer:#}");
    assert_eq!(answer["probe"], "udp-kernel", "{answer:#}");
    if has_slow_disks {
        let error = worst_pc_error(&answer, &layout, HOST_MB_S);
        assert!(error < 0.2, "{answer:#}");
    }
    let loads = figures(&answer, &layout, "packets_per_s");
    for (vm, &load) in loads.iter().enumerate() {
        assert_eq!(load > 100.0, vm == 6, "{loads:?}");
    }

    let rows = Capacity::read(Source::open(&cloud.out().join("pc.csv"))?)?;
    assert!(rows.iter().all(|row| row.overlap > Some(0.9)), "{rows:?}");
    assert_eq!(cloud.path("vm1/probe").read_dir()?.count(), 0);

    let again = json(&mut cloud.rackscope(&["infer", "--rtt", "topology-out/rtt.csv"]))?;
    assert_eq!(
        again["nodes"][0]["addresses"],
        answer["nodes"][0]["addresses"]
    );
    assert!(cloud.is_exact(&again)?);
    assert!(measured_every_vm(&again));
    Ok(())
}

#[apply(untimed_test)]
fn real_hdfs_is_repaired_with_bars_on_a_terminal() -> Result<()> {
    needs!(VMS, JAVA, &[Need::Program("script")]);
    let cloud = labelled("2,1/2")?;
    let mut hdfs = Hdfs::start(&cloud, Setup::stock(LATEST, &cloud.out()))?;
    hdfs.write("/data/part", 40, 1024)?;
    assert!(hdfs.safe_percent("/")? < 100.0);
    let sums = hdfs.checksums()?;

    let repair = format!("$RACKSCOPE plan --namenode {WEB} && $RACKSCOPE apply --execute");
    let mut command = terminal(&cloud, &repair);
    hdfs.give_client_to(&mut command);
    let shown = output(&mut command)?;
    for part in ["blocks [", "/40, ", "steps ["] {
        assert!(shown.contains(part), "{part}: {shown:?}");
    }
    assert_eq!(hdfs.safe_percent("/")?, 100.0);
    assert_eq!(hdfs.checksums()?, sums);
    Ok(())
}
