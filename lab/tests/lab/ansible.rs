//! The role, run by the real Ansible over SSH against booted systems.

use std::collections::BTreeMap;

use anyhow::Result;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::{Need, PACKAGING};
use rackscope_lab::network::Wiring;
use rackscope_lab::process::output;
use rackscope_lab::systemd::{Container, SCRATCH, old_system};
use rackscope_lab::{package, workspace};
use serde_json::json;

use crate::packages::{pid, pose_as_rpm_system};
use crate::{apply, failure, needs, untimed_test};

const OUT: &str = "/var/lib/rackscope/topology-out";
const HDFS_SITE: &str = "<configuration><property><name>dfs.datanode.data.dir</name>\
                         <value>[DISK]file:///data/1/dfs/dn</value></property></configuration>";

/// vm1 is also the NameNode, vm2 takes RPMs, and vm3 is the collector.
fn inventory(datanodes: &str) -> String {
    format!(
        "vm1\nvm2 rackscope_package_format=rpm\nvm3\n\
         [datanodes]\n{datanodes}\n[namenodes]\nvm1\n[rackscope_collector]\nvm3\n"
    )
}

#[apply(untimed_test)]
fn the_role_takes_an_inventory_to_hadoops_files_and_then_changes_nothing() -> Result<()> {
    needs!(
        PACKAGING,
        &[
            Need::Namespaces,
            Need::OldSystem,
            Need::Program("ansible-playbook"),
            Need::Program("ssh")
        ]
    );
    let mut cloud = Cloud::start(Wiring::new(Layout::new("2/1")))?;
    cloud.agents.clear();
    package::copy_for_test(&cloud.path("packages"))?;
    output(
        cloud
            .command(0, "ssh-keygen")
            .args(["-q", "-t", "ed25519", "-N", "", "-f", "ssh-key"]),
    )?;
    let vms = [boot(&cloud, 0)?, boot(&cloud, 1)?, boot(&cloud, 2)?];
    pose_as_rpm_system(&cloud, &vms[1], "2.28", "239")?;

    std::fs::write(cloud.path("inventory.ini"), inventory("vm1\nvm2"))?;
    let first = changes(&output(&mut playbook(&cloud)?)?);
    assert!(first.values().all(|&changed| changed > 0), "{first:?}");
    assert_eq!(first.len(), 3, "{first:?}");
    for datanode in &vms[..2] {
        has_an_agent_and_no_collector_key(datanode)?;
    }
    assert_eq!(
        vms[2].run(&format!("cut -d, -f1 {OUT}/pc.csv"))?,
        "node\nvm1\nvm2\n"
    );
    assert_eq!(
        ask_namenode(&vms[0], "vm1 vm2 vm3")?,
        "/r0 /r0 /default-rack"
    );

    let agent = pid(&vms[0], "rackscope-agent")?;
    let second = changes(&output(&mut playbook(&cloud)?)?);
    assert!(second.values().all(|&changed| changed == 0), "{second:?}");
    assert_eq!(second.len(), 3, "{second:?}");

    a_vm_joins(&cloud, &vms)?;
    bad_settings_and_keys_are_refused(&cloud, &vms)?;
    assert_eq!(pid(&vms[0], "rackscope-agent")?, agent, "it was restarted");
    Ok(())
}

fn has_an_agent_and_no_collector_key(vm: &Container) -> Result<()> {
    assert_eq!(vm.run("systemctl is-enabled rackscope-agent")?, "enabled\n");

    let paths = "/etc/rackscope/agent-keys.yaml /data/1/dfs/rackscope-probe /data/1/dfs/dn";
    let owners_and_modes = vm.run(&format!("stat -c '%U %a' {paths}"))?;
    assert_eq!(
        owners_and_modes,
        "root 600\nrackscope-agent 700\nroot 700\n"
    );

    vm.run("test ! -e /etc/rackscope/collector-keys.yaml")?;
    Ok(())
}

/// The operator's own setting and include list survive it.
fn a_vm_joins(cloud: &Cloud, vms: &[Container]) -> Result<()> {
    vms[2].run("echo 'quorum_percent: 60' >>/etc/rackscope/rackscope.yaml")?;
    let include_list = format!("{OUT}/hadoop/upgrade-domain/hosts.json");
    vms[0].run(&format!(
        "test -s {include_list}; echo edited >{include_list}"
    ))?;
    std::fs::write(cloud.path("inventory.ini"), inventory("vm1\nvm2\nvm3"))?;
    output(playbook(cloud)?.args(["--limit", "vm1,vm3"]))?;
    assert_eq!(ask_namenode(&vms[0], "vm1 vm2 vm3")?, "/r0 /r0 /r1");
    assert_eq!(vms[0].run(&format!("cat {include_list}"))?, "edited\n");
    vms[2].run("grep -x 'quorum_percent: 60' /etc/rackscope/rackscope.yaml")?;
    Ok(())
}

/// Neither a mistyped setting nor another collector's keys get as far as an agent.
fn bad_settings_and_keys_are_refused(cloud: &Cloud, vms: &[Container]) -> Result<()> {
    vms[1].run("rackscope-agent --check; sed -i '/^trusted_collectors:/,$s/[A-Z]/x/g' /etc/rackscope/agent-keys.yaml")?;
    let mistyped = r#"{"rackscope_agent_settings": {"interface": "eth0"}}"#;
    let refusal = failure(playbook(cloud)?.args(["--extra-vars", mistyped]), 2)?;
    assert!(refusal.contains("a collector other than vm3"), "{refusal}");
    assert!(refusal.contains("unknown field `interface`"), "{refusal}");
    vms[0].run("rackscope-agent --check")?;

    Ok(())
}

/// A DataNode, as far as the role can tell, with a user who has sudo under a strict umask.
fn boot(cloud: &Cloud, number: usize) -> Result<Container> {
    let vm = Container::boot_from(&old_system(), cloud, number)?;
    vm.run(&format!(
        "useradd --create-home admin; install -D -o admin {SCRATCH}/ssh-key.pub /home/admin/.ssh/authorized_keys
         printf 'Defaults umask=077\\nadmin ALL=(ALL) NOPASSWD: ALL\\n' >/etc/sudoers.d/admin
         mkdir -p /etc/hadoop/conf /data/1/dfs; echo '{HDFS_SITE}' >/etc/hadoop/conf/hdfs-site.xml
         mkdir {SCRATCH}/disk{number}; mount --bind {SCRATCH}/disk{number} /data/1
         mkdir /data/1/dfs; mkdir -m 700 /data/1/dfs/dn
         systemctl start systemd-user-sessions ssh"
    ))?;
    Ok(vm)
}

fn playbook(cloud: &Cloud) -> Result<std::process::Command> {
    let variables = json!({
        "ansible_user": "admin",
        "ansible_python_interpreter": "/usr/bin/python3",
        "rackscope_packages": cloud.path("packages"),
        "rackscope_survey_parts": "rtt,pc",
        "rackscope_settings": {
            "labels": [format!("{SCRATCH}/{}", cloud.labels()?)],
            "pc": { "file_mib": 4, "window": "1s" },
        },
    });
    let ssh = "-F /dev/null -i ssh-key -o UserKnownHostsFile=known-hosts -o StrictHostKeyChecking=accept-new \
               -o ControlMaster=auto -o ControlPersist=10s";

    let mut ansible = cloud.command(cloud.network.collector_port(), "ansible-playbook");
    ansible
        .env("LC_ALL", "C.UTF-8")
        .env("ANSIBLE_HOME", cloud.path("ansible"));
    ansible
        .env("ANSIBLE_SSH_ARGS", ssh)
        .env("ANSIBLE_PIPELINING", "true");
    ansible.args([
        "--inventory",
        "inventory.ini",
        "--extra-vars",
        &variables.to_string(),
    ]);
    ansible.arg(workspace::root().join("ansible/site.yml"));
    Ok(ansible)
}

/// By host, from the recap.
fn changes(log: &str) -> BTreeMap<String, u32> {
    let recap = log.rsplit("PLAY RECAP").next().unwrap();
    let figure = |line: &str| {
        let host = line.split_whitespace().next()?;
        let changed = line.split("changed=").nth(1)?.split_whitespace().next()?;
        Some((host.to_owned(), changed.parse().ok()?))
    };
    recap.lines().filter_map(figure).collect()
}

/// As a user other than root, like Hadoop.
fn ask_namenode(namenode: &Container, nodes: &str) -> Result<String> {
    let answer = namenode.run(&format!(
        "setpriv --reuid nobody sh -ec 'test -r /usr/share/rackscope/rackscope-hadoop.jar
           test -r {OUT}/hadoop/plugin/placement.txt; {OUT}/topology.sh {nodes}'"
    ))?;
    Ok(answer.split_whitespace().collect::<Vec<_>>().join(" "))
}
