//! The real `rackscope-agent`. Cargo builds it for this test, and the lab's tests then use it too.

use std::process::Command;

#[test]
fn a_missing_key_file_is_named_with_the_remedy() -> std::io::Result<()> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("agent.yaml"), "version: 1\n")?;

    let mut agent = Command::new(env!("CARGO_BIN_EXE_rackscope-agent"));
    agent.current_dir(&folder);
    let output = agent.args(["--config", "agent.yaml", "--check"]).output()?;

    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{message}");
    assert!(
        message.contains("agent-keys.yaml does not exist. Copy it"),
        "{message}"
    );
    Ok(())
}
