//! What a terminal shows, and a pipe does not.

use std::process::Command;

use anyhow::Result;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::Need;
use rackscope_lab::network::Wiring;
use rackscope_lab::process::output;
use rackscope_lab::workspace;

use crate::{apply, can_run, needs, timed_test};

const GREEN: &str = "\x1b[1m\x1b[32m";
const RED: &str = "\x1b[1m\x1b[31m";

/// Everything that a shell command writes to a real pseudo-terminal. `$RACKSCOPE` is the program.
fn on_terminal(cloud: &Cloud, command: &str) -> Result<String> {
    output(&mut terminal(cloud, command))
}

pub(crate) fn terminal(cloud: &Cloud, command: &str) -> Command {
    let mut script = cloud.command(cloud.network.collector_port(), "script");
    script.env("TERM", "xterm").env("SHELL", "/bin/sh");
    script.env_remove("NO_COLOR").env_remove("CLICOLOR");
    script.env("RACKSCOPE", workspace::program("rackscope"));
    let sized = format!("stty rows 24 cols 80; {command}");
    script.args(["--quiet", "--return", "--command", &sized, "/dev/null"]);
    script
}

#[apply(timed_test)]
fn a_terminal_gets_bars_and_colour_and_a_pipe_gets_neither() -> Result<()> {
    needs!(&[Need::Namespaces, Need::Program("script")]);
    let cloud = Cloud::start(Wiring::new(Layout::new("2/2")))?;
    cloud.configure("net: {window: 500ms}\npc: {file_mib: 4, window: 1s}\nrtt: {interval: 8ms}")?;
    let labels = cloud.labels()?;

    let survey = format!("$RACKSCOPE survey --only net,rtt,pc --labels {labels}");
    let shown = on_terminal(&cloud, &survey)?;
    for part in ["packets [", "pass 1 [", "reading [", "s left"] {
        assert!(shown.contains(part), "{part}: {shown:?}");
    }
    assert!(
        shown.contains(&format!("Racks: {GREEN}labelled")),
        "{shown:?}"
    );

    let piped = on_terminal(&cloud, &format!("CLICOLOR_FORCE=1 {survey} 2>&1 | cat"))?;
    assert!(piped.contains("Racks: labelled."), "{piped:?}");
    assert!(!piped.contains('\x1b'), "{piped:?}");

    if can_run("contention", &[Need::Throttling]) {
        let shown = on_terminal(
            &cloud,
            "$RACKSCOPE survey --only rtt --contention --out contended",
        )?;
        assert!(shown.contains("rounds ["), "{shown:?}");
    }

    let recorded = workspace::root().join("tests/faults/labels");
    let plan = format!(
        "cd '{}'; export RACKSCOPE_OUT='{}'; $RACKSCOPE infer --labels hosts-by-name.csv >/dev/null
         $RACKSCOPE plan --fsck block-on-1-2-3.fsck --dfs-report four-nodes.report",
        recorded.display(),
        cloud.path("other").display()
    );
    let shown = on_terminal(&cloud, &plan)?;
    assert!(shown.contains("fsck ["), "{shown:?}");
    assert!(shown.contains(&format!("{RED}At risk now")), "{shown:?}");
    let uncoloured = on_terminal(&cloud, &format!("export NO_COLOR=1; {plan}"))?;
    assert!(uncoloured.contains("At risk now"), "{uncoloured:?}");
    assert!(!uncoloured.contains(RED), "{uncoloured:?}");
    Ok(())
}
