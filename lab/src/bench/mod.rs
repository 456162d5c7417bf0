//! `cargo lab bench`: every target, measured beside its peer, which is the tool or method that Rackscope
//! is compared with. It prints the rows of `docs/benchmarks.md`, which also states the targets.

mod balancer;
mod clocks;
mod discovery;
mod footprint;
mod hdfs;
mod jobs;
mod live;
mod measuring;
mod narrow_tiers;
mod placement;
mod planner;
mod price;
mod sheet;
mod testbed;
mod untidy;
mod wander;

use anyhow::{Result, ensure};
use clap::ValueEnum;

use crate::needs::{self, JAVA, LAB, Need};
use sheet::Sheet;

/// For the peak memory of a command.
const GNU_TIME: &[Need] = &[Need::Program("time")];
/// The tools that the agents' probes are compared with.
const PEER_PROBES: &[Need] = &[Need::Program("fio"), Need::Program("fping")];
/// For the device that holds the jobs' blocks.
const LOOP_DEVICE: &[Need] = &[Need::Program("mkfs.ext4"), Need::Program("losetup")];

/// The benchmarks of one table in `docs/benchmarks.md`.
#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Group {
    /// Inference on generated and recorded round trips
    Discovery,
    /// Inference on generated clouds that are no tidy tree
    Untidy,
    /// Inference on an hour of simulated clock readings
    Wander,
    /// Real agents that compare their clocks
    Clocks,
    /// Real agents that measure round trips and disks
    Live,
    /// The placement engine and the planner, on simulated clusters
    Placement,
    /// The speed of the Java placement policy
    Policy,
    /// Where real HDFS puts new blocks
    Writes,
    /// Planning and applying, beside Hadoop's balancer
    Balancer,
    /// MapReduce on hosts with unequal numbers of VMs
    JobsUneven,
    /// MapReduce on hosts with two VMs each
    JobsEven,
    /// MapReduce after quicker VMs have joined
    JobsGrown,
    /// What plans gain for the bytes that they move, simulated
    Price,
    /// The memory and CPU of the agent and of watch
    Footprint,
}

impl Group {
    fn needs(self) -> &'static [&'static [Need]] {
        match self {
            Self::Untidy | Self::Wander | Self::Price => &[],
            Self::Discovery | Self::Placement => &[GNU_TIME],
            Self::Clocks => &[&[Need::Namespaces]],
            Self::Live => &[LAB, PEER_PROBES],
            Self::Policy => &[JAVA],
            Self::Writes | Self::Balancer => &[LAB, JAVA],
            Self::JobsUneven | Self::JobsEven | Self::JobsGrown => &[LAB, JAVA, LOOP_DEVICE],
            Self::Footprint => &[LAB],
        }
    }

    fn measure(self, sheet: &mut Sheet) -> Result<()> {
        match self {
            Self::Discovery => discovery::measure(sheet),
            Self::Untidy => untidy::measure(sheet),
            Self::Wander => wander::measure(sheet),
            Self::Clocks => clocks::measure(sheet),
            Self::Live => live::measure(sheet),
            Self::Placement => {
                placement::measure(sheet)?;
                planner::measure(sheet)
            }
            Self::Policy => hdfs::measure_policy(sheet),
            Self::Writes => hdfs::measure_writes(sheet),
            Self::Balancer => balancer::measure(sheet),
            Self::JobsUneven => jobs::measure_uneven(sheet),
            Self::JobsEven => jobs::measure_even(sheet),
            Self::JobsGrown => jobs::measure_grown(sheet),
            Self::Price => price::measure(sheet),
            Self::Footprint => footprint::measure(sheet),
        }
    }
}

/// Prints a table for each of these groups, or for all if none is named. A group that this machine cannot
/// run is passed over. Fails at the end if any target was missed.
pub fn run(groups: &[Group]) -> Result<()> {
    let groups = if groups.is_empty() {
        Group::value_variants()
    } else {
        groups
    };

    let mut sheet = Sheet::default();
    for group in groups {
        println!("\n## {group:?}\n");
        if let Err(reason) = needs::check_all(group.needs()) {
            println!("Not measured: {reason:#}");
            continue;
        }
        println!("{}", Sheet::HEADER);
        group.measure(&mut sheet)?;
    }

    ensure!(sheet.missed == 0, "{} targets were missed", sheet.missed);
    Ok(())
}
