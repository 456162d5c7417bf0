//! The packages, installed and run under real systemd.

use anyhow::{Context, Result};
use rackscope_lab::cloud::{Cloud, figures};
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::{LAB, Need, PACKAGING};
use rackscope_lab::network::Wiring;
use rackscope_lab::package::{self, VERSION};
use rackscope_lab::process::{output, wait_until};
use rackscope_lab::systemd::{Container, SCRATCH, old_system};
use rackscope_lab::{first_release, tools};

use crate::survey::{forbid_ping, small};
use crate::{apply, can_run, needs, timed_test, untimed_test};

const UNITS: [&str; 2] = ["rackscope-agent", "rackscope-watch"];
/// The settings of our units that systemd 239 lacks, by the "Added in version" of systemd.exec(5).
const NEWER_THAN_239: &str =
    "ProtectHostname|RestrictSUIDSGID|ProtectKernelLogs|ProtectClock|ProtectProc|ProcSubset";
const KEPT: &str = "cat /etc/rackscope/* /var/lib/rackscope/topology-out/topology.data";
const SETTINGS: &str = "pc: {file_mib: 8, window: 1s}\nrtt: {probe: icmp-kernel}\n\
                        watch: {on_change: [sh, -c, 'java -version 2>/var/lib/rackscope/java']}";

#[apply(timed_test)]
fn the_debs_upgrade_the_first_release_run_under_systemd_and_keep_the_keys() -> Result<()> {
    needs!(
        LAB,
        PACKAGING,
        &[Need::Program("systemd-nspawn"), Need::Program("dpkg-deb")]
    );
    let mut cloud: Cloud = small()?;
    cloud.agents[2] = None;
    package::copy_for_test(&cloud.path("new"))?;
    if can_run("the first release", &[Need::History]) {
        first_release::copy_packages(&cloud.path("first"))?;
    } else {
        package::copy_for_test(&cloud.path("first"))?;
    }
    cloud.configure(SETTINGS)?;
    // The unit has to bring its own permission for ICMP.
    forbid_ping(&cloud, 2)?;

    let vm = Container::boot(&cloud, 2)?;
    vm.run(&format!(
        "ln -sf /dev/null /etc/sysctl.d/50-default.conf; dpkg --install {SCRATCH}/first/*.deb"
    ))?;
    start_both_units(&vm)?;
    wait_for_rack(&vm, "vm8", "/rack2")?;

    let files = vm.run(KEPT)?;
    restarts_both_units(&vm, &format!("dpkg --install {SCRATCH}/new/*.deb"))?;
    assert_eq!(vm.run(KEPT)?, files);
    assert_eq!(
        vm.run("rackscope-agent --version")?,
        format!("rackscope-agent {VERSION}\n")
    );
    assert_eq!(
        vm.run("systemctl is-enabled rackscope-agent rackscope-watch")?,
        "enabled\nenabled\n"
    );
    keys_are_private(&vm)?;

    on_change_can_run_a_jvm_in_the_sandbox(&vm)?;
    the_sandboxed_agent_measures_everything(&cloud)?;
    for unit in UNITS {
        is_hardened_and_kept_alive(&vm, unit)?;
    }

    let files = vm.run(KEPT)?;
    vm.run("dpkg --purge rackscope rackscope-agent; test ! -e /usr/bin/rackscope")?;
    assert_eq!(vm.run(KEPT)?, files);
    assert!(UNITS.iter().all(|unit| pid(&vm, unit).is_err()));
    Ok(())
}

#[apply(untimed_test)]
fn the_rpms_and_the_tarball_run_on_an_old_system_with_what_systemd_239_knows() -> Result<()> {
    needs!(PACKAGING, &[Need::Namespaces, Need::OldSystem]);
    let mut cloud = Cloud::start(Wiring::new(Layout::new("2/1")))?;
    cloud.agents[0] = None;
    package::copy_for_test(&cloud.path("packages"))?;
    cloud.configure(&format!(
        "labels: [{SCRATCH}/{}]\nwatch: {{clock_every: null}}",
        cloud.labels()?
    ))?;
    let vm = Container::boot_from(&old_system(), &cloud, 0)?;
    let rpms = format!("{SCRATCH}/packages/*.rpm");

    pose_as_rpm_system(&cloud, &vm, "2.17", "219")?;
    let refusal = vm.run(&format!("rpm --install {rpms}")).unwrap_err();
    assert!(
        format!("{refusal:#}").contains("systemd >= 239 is needed"),
        "{refusal:#}"
    );
    pose_as_rpm_system(&cloud, &vm, "2.17", "239")?;
    vm.run(&format!(
        "rpm --install {rpms}
         sed -Ei '/^({NEWER_THAN_239})=/d' /usr/lib/systemd/system/rackscope-*.service; systemctl daemon-reload"
    ))?;
    start_both_units(&vm)?;
    wait_for_rack(&vm, "vm3", "/r1")?;
    keys_are_private(&vm)?;
    vm.run("rackscope doctor")?;

    // RPM runs the old version's removal scripts after the new one is in.
    let files = vm.run(KEPT)?;
    restarts_both_units(&vm, &format!("rpm --reinstall {rpms}"))?;
    vm.run("rpm --erase rackscope rackscope-agent; test ! -e /usr/bin/rackscope; test ! -e /run/rackscope-agent")?;
    assert!(UNITS.iter().all(|unit| pid(&vm, unit).is_err()));
    assert_eq!(vm.run(KEPT)?, files);

    vm.run(&format!(
        "tar -xf {SCRATCH}/packages/rackscope-*.tar.gz -C /usr/local --strip-components=1 --no-overwrite-dir
         systemd-sysusers; systemctl daemon-reload; systemctl start rackscope-agent rackscope-watch
         cd /usr/local/share; ls man/man1/rackscope-plan.1 man/man1/rackscope-agent.1 rackscope/rackscope-hadoop.jar
         ls bash-completion/completions/rackscope zsh/vendor-completions/_rackscope doc/rackscope/docs/operations.md"
    ))?;
    let agent = pid(&vm, "rackscope-agent")?;
    assert_eq!(
        vm.run(&format!("readlink /proc/{agent}/exe"))?,
        "/usr/local/bin/rackscope-agent\n"
    );
    Ok(())
}

/// Debian's RPM database is empty. This gives it what that of a real RPM system has.
pub(crate) fn pose_as_rpm_system(
    cloud: &Cloud,
    vm: &Container,
    glibc: &str,
    systemd: &str,
) -> Result<()> {
    let description = format!(
        "name: base\nversion: {systemd}.0.0\narch: all\nprovides: [glibc = {glibc}, systemd = {systemd}, /bin/sh]"
    );
    std::fs::write(cloud.path("base.yaml"), description)?;
    let mut nfpm = tools::command("nfpm");
    nfpm.current_dir(&cloud.scratch.path);
    output(nfpm.args(["package", "--config", "base.yaml", "--target", "base.rpm"]))?;
    vm.run(&format!("rpm --upgrade {SCRATCH}/base.rpm"))?;
    Ok(())
}

fn start_both_units(vm: &Container) -> Result<()> {
    vm.run(&format!(
        "cd {SCRATCH}; install -m 600 agent-keys.yaml collector-keys.yaml /etc/rackscope
         install -m 644 rackscope.yaml /etc/rackscope
         install -d -o rackscope-agent disk; echo 'data_dirs: [{SCRATCH}/disk]' >/etc/rackscope/agent.yaml
         systemctl enable --now rackscope-agent rackscope-watch"
    ))?;
    Ok(())
}

fn wait_for_rack(vm: &Container, node: &str, rack: &str) -> Result<()> {
    let ask = format!("/var/lib/rackscope/topology-out/topology.sh {node}");
    let has_published = || Ok(vm.run(&ask).is_ok_and(|answer| answer.trim() == rack));
    wait_until("watch has published", has_published).with_context(|| {
        vm.run("journalctl --no-pager --lines 30")
            .unwrap_or_default()
    })
}

/// That of a unit that is running.
pub(crate) fn pid(vm: &Container, unit: &str) -> Result<String> {
    // One call, so that the state and the number are of one moment.
    let state = vm.run(&format!(
        "systemctl show --property ActiveState,MainPID {unit}"
    ))?;
    let pid = state.lines().find_map(|line| line.strip_prefix("MainPID="));
    let running = pid.filter(|&pid| pid != "0" && state.contains("ActiveState=active"));
    running.map(str::to_owned).context(state.clone())
}

fn restarts_both_units(vm: &Container, script: &str) -> Result<()> {
    let before = [pid(vm, UNITS[0])?, pid(vm, UNITS[1])?];
    vm.run(script)?;
    for (unit, before) in UNITS.iter().zip(before) {
        assert_ne!(pid(vm, unit)?, before);
    }
    Ok(())
}

/// Each service can read its own copy, and no user any other file with a key.
fn keys_are_private(vm: &Container) -> Result<()> {
    let readable = |user: &str| {
        vm.run(&format!(
            "for file in /etc/rackscope/*keys.yaml /run/rackscope*/*keys.yaml; do
               if setpriv --reuid {user} --regid $(id -g {user}) --clear-groups test -r $file; then echo $file; fi
             done"
        ))
    };
    assert_eq!(readable("nobody")?, "");
    assert_eq!(
        readable("rackscope-agent")?,
        "/run/rackscope-agent/agent-keys.yaml\n"
    );
    assert_eq!(
        readable("rackscope")?,
        "/run/rackscope/collector-keys.yaml\n"
    );
    Ok(())
}

/// It may write to the state folder alone.
fn on_change_can_run_a_jvm_in_the_sandbox(vm: &Container) -> Result<()> {
    vm.run(
        "rm -f /var/lib/rackscope/java /var/lib/rackscope/topology-out/.on-change-delivered
            systemctl restart rackscope-watch",
    )?;
    let has_run = "grep -q 'Runtime Environment' /var/lib/rackscope/java";
    wait_until("a JVM has run in the sandbox", || {
        Ok(vm.run(has_run).is_ok())
    })
}

fn the_sandboxed_agent_measures_everything(cloud: &Cloud) -> Result<()> {
    cloud.configure(&format!("{SETTINGS}\nclock: {{longest: 20s}}"))?;
    let _chatter = cloud.chatter(2, cloud.network.collector_port())?;
    let answer = cloud.survey(&[])?;

    let readings = std::fs::read_to_string(cloud.out().join("clocks.csv"))?;
    assert!(readings.contains("vm3,"), "{answer:#}");
    assert!(cloud.is_exact(&answer)?, "{answer:#}");
    assert_eq!(answer["probe"], "icmp-kernel", "{answer:#}");
    for key in ["read_mb_s", "packets_per_s"] {
        assert!(
            figures(&answer, &cloud.layout(), key)[2] > 10.0,
            "{answer:#}"
        );
    }
    Ok(())
}

fn is_hardened_and_kept_alive(vm: &Container, unit: &str) -> Result<()> {
    vm.run(&format!("systemd-analyze security --threshold=25 {unit}"))?;
    let first = pid(vm, unit)?;
    assert_ne!(vm.run(&format!("stat -c %u /proc/{first}"))?, "0\n");
    vm.run(&format!("kill -KILL {first}"))?;
    wait_until("the unit has restarted", || {
        Ok(pid(vm, unit).is_ok_and(|now| now != first))
    })?;

    // systemd sets this at the start too, so only a second value shows a call.
    let fed_at = || {
        vm.run(&format!(
            "systemctl show --value --property WatchdogTimestampMonotonic {unit}"
        ))
    };
    let running = pid(vm, unit)?;
    let started_at = fed_at()?;
    wait_until("the watchdog is fed", || Ok(fed_at()? != started_at))?;
    assert_eq!(pid(vm, unit)?, running);
    Ok(())
}
