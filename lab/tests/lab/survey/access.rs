//! Who may command an agent, how much they may ask, and replacing the keys.

use anyhow::Result;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::Need;
use rackscope_lab::network::Wiring;
use rackscope_lab::process::output;
use rackscope_lab::watch::Watch;

use crate::{apply, failure, lines, needs, timed_test, untimed_test};

/// Calls vm1's agent with curl, showing the identity in a key file if one is given.
fn call(cloud: &Cloud, key_file: Option<&str>, path: &str, body: &str) -> Result<String> {
    let mut curl = cloud.command(cloud.network.collector_port(), "curl");
    if let Some(key_file) = key_file {
        let text = std::fs::read_to_string(cloud.path(key_file))?;
        let own_part = text.lines().take_while(|line| !line.starts_with("trusted"));
        let identity = lines(own_part.map(|line| line.trim().to_owned()));
        std::fs::write(cloud.path("identity.pem"), identity)?;
        curl.args(["--cert", "identity.pem"]);
    }
    curl.args(["--silent", "--insecure", "--noproxy", "*", "--data", body]);
    output(curl.arg(format!("https://vm1:9747{path}")))
}

#[apply(timed_test)]
fn only_the_collectors_key_commands_an_agent() -> Result<()> {
    needs!(&[Need::Namespaces, Need::Program("curl")]);
    let cloud = Cloud::start(Wiring::new(Layout::new("1")))?;
    let collector = |path: &str, body: &str| call(&cloud, Some("collector-keys.yaml"), path, body);

    assert!(collector("/v1/status", "{}")?.contains("vm1"));
    assert!(call(&cloud, Some("agent-keys.yaml"), "/v1/status", "{}").is_err());
    assert!(call(&cloud, None, "/v1/status", "{}").is_err());

    assert!(collector("/v2/status", "{}")?.contains("same release"));
    assert!(collector("/v1/netload", r#"{"window_ms": 600000}"#)?.contains("must last"));
    assert!(collector("/v1/status", &" ".repeat(20_000))?.contains("over 16384 bytes"));

    let prepare = |id: u8| {
        let body = format!(r#"{{"benchmark": {id}, "file_mib": 1, "write_ms": 100}}"#);
        collector("/v1/disk/prepare", &body)
    };
    assert!(prepare(1)?.contains("free_bytes"));
    assert!(prepare(2)?.contains("another benchmark"));

    // Nobody renews the lease, as when the collector has vanished.
    let long_read = r#"{"benchmark": 1, "start_us": 0, "margin_ms": 1, "window_ms": 60000}"#;
    assert!(collector("/v1/disk/read", long_read)?.contains("stopped"));
    assert!(prepare(2)?.contains("free_bytes"));
    Ok(())
}

#[apply(untimed_test)]
fn keys_are_replaced_while_every_agent_keeps_answering() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let mut cloud = Cloud::start(Wiring::new(Layout::new("1,1")))?;
    let old = std::fs::read(cloud.path("collector-keys.yaml"))?;
    for step in ["prepare", "switch"] {
        output(&mut cloud.rackscope(&["keys", step]))?;
        for vm in 0..2 {
            output(&mut cloud.rackscope(&["doctor"]))?;
            if step == "prepare" {
                assert!(failure(&mut cloud.rackscope(&["keys", "switch"]), 1)?.contains("vm2"));
            }
            cloud.start_agent(vm)?;
        }
    }
    output(&mut cloud.rackscope(&["doctor"]))?;
    std::fs::write(cloud.path("collector-keys.yaml"), old)?;
    assert!(failure(&mut cloud.rackscope(&["doctor"]), 3)?.contains("keys are not this cluster's"));
    Ok(())
}

#[apply(untimed_test)]
fn watch_takes_up_new_keys_although_its_configuration_is_the_same() -> Result<()> {
    needs!(&[Need::Namespaces]);
    let mut cloud = Cloud::start(Wiring::new(Layout::new("1,1")))?;
    let key_file = cloud.path("collector-keys.yaml");
    let old = std::fs::read(&key_file)?;
    for step in ["prepare", "switch"] {
        output(&mut cloud.rackscope(&["keys", step]))?;
        for vm in 0..2 {
            cloud.start_agent(vm)?;
        }
    }
    let new = std::fs::read(&key_file)?;

    let is_up = "agent_up{node=\"vm1\"}";
    let watch = Watch::start(&cloud, "watch: {poll_every: 200ms}")?;
    watch.wait_for(is_up, |up| up > 0.0)?;
    std::fs::write(&key_file, old)?;
    watch.wait_for(is_up, |up| up < 1.0)?;
    std::fs::write(&key_file, new)?;
    watch.wait_for(is_up, |up| up > 0.0)
}
