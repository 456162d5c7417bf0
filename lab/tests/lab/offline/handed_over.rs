//! Files that we hand to other programs, as those programs read them.

use std::process::Command;

use anyhow::Result;
use rackscope_lab::needs::Need;
use rackscope_lab::process::output;
use rackscope_lab::{portable, tools, workspace};
use serde_json::{Value, json};

use crate::{apply, failure, needs, untimed_test};

#[apply(untimed_test)]
fn ansible_reads_the_exported_inventory_as_it_is_meant() -> Result<()> {
    needs!(&[Need::Program("ansible-inventory")]);
    let folder = tempfile::tempdir()?;
    let labels = "node,zone,rack,host\n\
                  no,eu-1,010,h-1\n\
                  dn[1:3],eu-1,010,h_1\n\
                  2001:db8::1,eu 2,{{ 7*7 }},true\n";
    std::fs::write(folder.path().join("labels.csv"), labels)?;
    output(
        workspace::rackscope()
            .current_dir(&folder)
            .args(["infer", "--labels", "labels.csv"]),
    )?;

    let mut ansible = tools::command("ansible-inventory");
    ansible
        .current_dir(&folder)
        .env("LC_ALL", "C.UTF-8")
        .env("ANSIBLE_HOME", folder.path());
    ansible.args([
        "--list",
        "--inventory",
        "topology-out/exports/ansible-inventory.yaml",
    ]);
    let listed: Value = serde_json::from_str(&output(&mut ansible)?)?;

    let vms = &listed["_meta"]["hostvars"];
    assert_eq!(vms.as_object().unwrap().len(), 3, "{listed:#}");
    assert_eq!(vms["no"]["rackscope_rack"], "010");
    assert_eq!(vms["no"]["rackscope_zone"], "eu-1");
    assert_eq!(vms["2001:db8::1"]["rackscope_host"], "true");
    assert_eq!(vms["2001:db8::1"]["rackscope_rack"], "___7_7___");
    assert_eq!(listed["rack_010"]["hosts"], json!(["no", "dn_1_3_"]));
    assert_eq!(listed["host_h_1"]["hosts"], json!(["dn_1_3_"]));
    assert_eq!(listed["host_h_1_2"]["hosts"], json!(["no"]));
    Ok(())
}

#[apply(untimed_test)]
fn prometheus_takes_the_alert_rules() -> Result<()> {
    needs!(&[Need::Program("promtool")]);
    let rules = workspace::root().join("docs/examples/alerts.yaml");
    let mut promtool = tools::command("promtool");
    let checked = output(promtool.args(["check", "rules"]).arg(&rules))?;

    let alerts = std::fs::read_to_string(rules)?.matches("- alert:").count();
    assert!(alerts > 0, "{checked}");
    assert!(
        checked.contains(&format!(" {alerts} rules found")),
        "{checked}"
    );
    Ok(())
}

#[apply(untimed_test)]
fn a_program_that_needs_more_than_the_packages_promise_is_not_packed() -> Result<()> {
    needs!(&[Need::Program("readelf")]);
    // An ordinary build links to libgcc_s, and to whatever glibc this machine has.
    let refusal = portable::check(&workspace::program("rackscope-agent")).unwrap_err();
    assert!(
        refusal.to_string().contains("rackscope-agent needs "),
        "{refusal}"
    );
    Ok(())
}

#[apply(untimed_test)]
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
    assert!(failure(agent.args(["--listen", "nowhere"]), 2)?.contains("Give an address"));
    Ok(())
}
