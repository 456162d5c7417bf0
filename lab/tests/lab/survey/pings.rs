//! Round trips from what the real ping and fping print.

use anyhow::Result;
use rackscope_lab::cloud::Cloud;
use rackscope_lab::layout::Layout;
use rackscope_lab::needs::Need;
use rackscope_lab::network::Wiring;
use rackscope_lab::process::{json, output};

use crate::survey::SMALL;
use crate::{apply, needs, timed_test};

/// Each VM runs one of the commands, in turn.
fn layout_is_found_from(commands: &[&str]) -> Result<()> {
    // Far enough apart for the two or three digits that these tools print.
    let cloud = Cloud::start(Wiring {
        tier_rtt_us: [300.0, 650.0, 1200.0],
        ..Wiring::new(Layout::new(SMALL))
    })?;
    std::fs::create_dir(cloud.path("pings"))?;
    for (number, vm) in cloud.layout().vms.iter().enumerate() {
        let script = format!(
            "{{ {}; }} >pings/{}.txt 2>&1",
            commands[number % commands.len()],
            vm.name
        );
        output(cloud.command(number, "sh").args(["-c", &script]))?;
    }

    let answer = json(&mut cloud.rackscope(&["infer", "--rtt", "pings"]))?;
    assert!(cloud.is_exact(&answer)?, "{answer:#}");
    assert_eq!(answer["missing_pairs"], 0);
    Ok(())
}

#[apply(timed_test)]
fn the_output_of_ping_gives_the_layout() -> Result<()> {
    needs!(&[Need::Namespaces, Need::Program("ping")]);
    layout_is_found_from(&[
        "for vm in $(cat workers); do ping -c 8 -i 0.002 $vm; done",
        "for vm in $(cat workers); do ping -q -n -c 8 -i 0.002 $vm; done",
        "for vm in $(cat workers); do ping -D -c 8 -i 0.002 $vm; done",
    ])
}

#[apply(timed_test)]
fn the_output_of_fping_gives_the_layout() -> Result<()> {
    needs!(&[Need::Namespaces, Need::Program("fping")]);
    layout_is_found_from(&[
        "fping -q -C 10 -p 30 -i 3 -t 1000 -f workers",
        "fping -C 10 -p 30 -i 3 -t 1000 -f workers",
        "fping -q -c 10 -p 30 -i 3 -t 1000 -f workers",
    ])
}
