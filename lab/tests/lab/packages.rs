use std::process::Command;

use anyhow::{Context, Result};
use rackscope_lab::cloud::{Cloud, figures};
use rackscope_lab::needs::{JAVA, LAB, Need};
use rackscope_lab::package::{self, VERSION};
use rackscope_lab::process::{output, wait_until};
use rackscope_lab::systemd::{Container, SCRATCH};
use rackscope_lab::workspace;

use crate::needs;
use crate::survey::small;

#[test]
fn the_packages_run_under_systemd_and_keep_the_keys() -> Result<()> {
    needs!(
        LAB,
        JAVA,
        &[Need::Program("systemd-nspawn"), Need::Program("dpkg-deb")]
    );
    let mut cloud: Cloud = small()?;
    cloud.agents[2] = None;
    package::build_into(&cloud.path("first"), VERSION)?;
    package::build_into(&cloud.path("second"), &format!("{VERSION}+next"))?;
    cloud.configure(
        "pc: {file_mib: 8, window: 1s}\nrtt: {probe: icmp-kernel}\nclock: {longest: 20s}\n\
         watch: {on_change: [sh, -c, 'java -version 2>/var/lib/rackscope/java']}",
    )?;
    // The unit has to bring its own permission for ICMP.
    cloud.network.within(2, || {
        Ok(std::fs::write(
            "/proc/sys/net/ipv4/ping_group_range",
            "1 0",
        )?)
    })?;
    let vm = Container::boot(&cloud, 2)?;
    vm.run(&format!(
        "ln -sf /dev/null /etc/sysctl.d/50-default.conf; dpkg --install {SCRATCH}/first/*.deb
         cd {SCRATCH}; install -m 600 agent-keys.yaml collector-keys.yaml /etc/rackscope; install -m 644 rackscope.yaml /etc/rackscope
         install -d -o rackscope-agent disk; echo 'data_dirs: [{SCRATCH}/disk]' >/etc/rackscope/agent.yaml
         systemctl enable --now rackscope-agent rackscope-watch"
    ))?;
    let _chatter = cloud.chatter(2, cloud.network.collector_port())?;
    wait_until("watch has published", || {
        Ok(vm
            .run("/var/lib/rackscope/topology-out/topology.sh vm8")
            .is_ok_and(|rack| rack == "/rack2\n"))
    })?;
    assert_eq!(
        vm.run("systemctl is-enabled rackscope-agent rackscope-watch")?,
        "enabled\nenabled\n"
    );
    // on_change runs in the sandbox, and may write to the state folder.
    wait_until("a JVM has run in the sandbox", || {
        Ok(vm
            .run("grep -q 'Runtime Environment' /var/lib/rackscope/java")
            .is_ok())
    })?;
    let answer = cloud.survey(&[])?;
    // The sandbox lets the agent read its counter.
    let readings = std::fs::read_to_string(cloud.out().join("clocks.csv"))?;
    assert!(readings.contains("vm3,"), "{answer:#}");
    assert!(
        cloud.is_exact(&answer)? && answer["probe"] == "icmp-kernel",
        "{answer:#}"
    );
    assert!(
        ["read_mb_s", "packets_per_s"]
            .iter()
            .all(|key| figures(&answer, &cloud.layout(), key)[2] > 10.0),
        "{answer:#}"
    );

    let pid = |unit: &str| {
        // One call, so that the state and the number are of one moment.
        let state = vm.run(&format!(
            "systemctl show --property ActiveState,MainPID {unit}"
        ))?;
        let pid = state
            .lines()
            .find_map(|line| line.strip_prefix("MainPID="))
            .filter(|&pid| pid != "0");
        pid.filter(|_| state.contains("ActiveState=active"))
            .map(str::to_owned)
            .context(state.clone())
    };
    for unit in ["rackscope-agent", "rackscope-watch"] {
        println!("{}", vm.run(&format!("systemd-analyze security --threshold=25 {unit} | tail -n 1; systemd-analyze security --threshold=25 {unit} >/dev/null"))?);
        let first = pid(unit)?;
        assert_ne!(vm.run(&format!("stat -c %u /proc/{first}"))?, "0\n");
        vm.run(&format!("kill -KILL {first}"))?;
        wait_until("the unit has restarted", || {
            Ok(pid(unit).is_ok_and(|now| now != first))
        })?;

        // systemd sets this at the start too, so only a second value shows a call.
        let fed_at = || {
            vm.run(&format!(
                "systemctl show --value --property WatchdogTimestampMonotonic {unit}"
            ))
        };
        let running = pid(unit)?;
        let started_at = fed_at()?;
        wait_until("the watchdog is fed", || Ok(fed_at()? != started_at))?;
        assert_eq!(pid(unit)?, running);
    }

    let kept = "cat /etc/rackscope/* /var/lib/rackscope/topology-out/topology.data";
    let agent_before = pid("rackscope-agent")?;
    let watch_before = pid("rackscope-watch")?;
    let files = vm.run(kept)?;
    vm.run(&format!(
        "dpkg --install {SCRATCH}/second/*.deb; test -s /usr/share/bash-completion/completions/rackscope"
    ))?;
    assert_ne!(pid("rackscope-agent")?, agent_before);
    assert_ne!(pid("rackscope-watch")?, watch_before);
    vm.run("dpkg --purge rackscope rackscope-agent; ! test -e /usr/bin/rackscope")?;
    assert!(vm.run(kept)? == files && pid("rackscope-agent").is_err());
    assert!(pid("rackscope-watch").is_err());
    let listing = output(
        Command::new("sh")
            .current_dir(cloud.path("first"))
            .args(["-c", "tar -tf *.tar.gz"]),
    )?;
    assert!(
        [
            "bin/rackscope-agent",
            "man1/rackscope-plan.1",
            "rackscope-hadoop.jar",
            "man1/rackscope-agent.1",
            "_rackscope\n"
        ]
        .iter()
        .all(|file| listing.contains(file))
    );
    Ok(())
}

#[test]
fn the_example_agent_file_loads() -> Result<()> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("workers"), "127.0.0.1")?;
    output(
        workspace::rackscope()
            .current_dir(&folder)
            .args(["init", "--nodes", "workers"]),
    )?;
    std::fs::copy(
        workspace::root().join("docs/examples/agent.yaml"),
        folder.path().join("agent.yaml"),
    )?;
    let mut agent = Command::new(workspace::program("rackscope-agent"));
    assert_eq!(
        output(
            agent
                .current_dir(&folder)
                .args(["--config", "agent.yaml", "--check"])
        )?,
        ""
    );
    assert!(crate::failure(agent.args(["--listen", "nowhere"]), 2)?.contains("Give an address"));
    Ok(())
}
