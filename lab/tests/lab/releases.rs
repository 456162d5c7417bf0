//! The agents of earlier releases, with today's collector.

use anyhow::Result;
use rackscope_lab::cloud::{Cloud, figures};
use rackscope_lab::needs::Need;
use rackscope_lab::releases::{self, Release};

use crate::survey::{measured_every_vm, small};
use crate::{apply, needs, timed_test};

/// Puts a release's agent in place of today's on one VM.
pub(crate) fn start_agent_of(release: Release, cloud: &mut Cloud, vm: usize) -> Result<()> {
    let copy = format!("agent-of-vm{}", vm + 1);
    std::fs::copy(release.agent()?, cloud.path(&copy))?;
    cloud.start_agent_with(vm, &format!("mount --bind {copy} rackscope-agent"), &[])
}

#[apply(timed_test)]
fn a_fleet_with_the_agent_of_every_release_is_measured_whole() -> Result<()> {
    needs!(&[Need::Namespaces, Need::History]);
    let mut cloud = small()?;
    let mut chatters = Vec::new();
    for (vm, release) in releases::ALL.into_iter().enumerate() {
        start_agent_of(release, &mut cloud, vm)?;
        chatters.push(cloud.chatter(vm, cloud.network.collector_port())?);
    }
    cloud.configure("net: {window: 1s}\npc: {file_mib: 4, window: 1s}")?;

    let answer = cloud.survey(&["--only", "net,rtt,pc"])?;

    assert!(cloud.is_exact(&answer)?, "{answer:#}");
    assert!(measured_every_vm(&answer), "{answer:#}");
    for key in ["read_mb_s", "packets_per_s"] {
        let of_old_agents = &figures(&answer, &cloud.layout(), key)[..releases::ALL.len()];
        assert!(
            of_old_agents.iter().all(|&figure| figure > 1.0),
            "{key}: {answer:#}"
        );
    }
    Ok(())
}
