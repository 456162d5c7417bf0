//! Makes a plan, for the `plan` command and for `watch`: reads the blocks, hands them to the
//! library's planner, and writes `moves.csv` and the report. It changes nothing in HDFS.

mod moves_file;
mod options;

use std::path::PathBuf;

use anyhow::{Result, bail};
use rackscope::hadoop::{BlockMap, DataNode, FsckReader};
use rackscope::plan::{Balance, Plan, Request, Summary};
use rackscope::tables::SharedDisk;

pub(crate) use moves_file::{Author, note_on_operators_moves};
pub(crate) use options::PlanOptions;

use crate::console::{self, Misuse};
use crate::folder::{Folder, Surveyed};
use crate::namenode::{Cluster, Detail};
use crate::report;

/// What the planner is given besides the options, the topology and the folder's tables.
struct Inputs {
    blocks: BlockMap,
    datanodes: Vec<DataNode>,
    shared_disks: Vec<SharedDisk>,
    bandwidth_bytes_per_s: u64,
    /// What the operator should know about how these were read.
    notes: Vec<String>,
}

/// Makes a plan, writes it into the output folder, and returns its summary.
pub(crate) fn plan_and_write(options: &PlanOptions, author: Author) -> Result<Summary> {
    options.check()?;
    let surveyed = Folder::open(&options.from.from)?;
    let inputs = read_inputs(options, &surveyed.folder, author)?;

    announce("Planning", author);
    let plan = decide(options, &surveyed, inputs)?;

    write(&surveyed, plan, author)
}

/// Tells an operator who is waiting which step has begun. The log of `watch` is spared it.
fn announce(step: &str, author: Author) {
    if author == Author::Operator {
        console::progress(step);
    }
}

fn read_inputs(options: &PlanOptions, folder: &Folder, author: Author) -> Result<Inputs> {
    let cluster = options.cluster.namenodes.connect()?;
    let datanodes = options
        .cluster
        .datanodes(cluster.as_ref(), Detail::Volumes)?;

    announce("Reading where each block is stored", author);
    let mut notes = Vec::new();
    let bandwidth_bytes_per_s = bandwidth(options, cluster.as_ref(), &mut notes);
    let shared_disks = folder.shared_disks()?;
    let blocks = if !options.fsck.is_empty() {
        read_fsck_files(&options.fsck, &options.path, &mut notes)?
    } else if let Some(cluster) = cluster {
        let with_snapshots = !options.no_snapshots;
        cluster.blocks(&options.path, with_snapshots, &mut notes)?
    } else {
        bail!(Misuse("give --fsck or --namenode".to_owned()));
    };

    Ok(Inputs {
        blocks,
        datanodes,
        shared_disks,
        bandwidth_bytes_per_s,
        notes,
    })
}

/// The bytes that a DataNode may move in a second: the flag, the NameNode's setting, or Hadoop's default.
fn bandwidth(options: &PlanOptions, cluster: Option<&Cluster>, notes: &mut Vec<String>) -> u64 {
    if let Some(given) = options.bandwidth {
        return given;
    }
    if let Some(configured) = cluster.and_then(Cluster::balancer_bandwidth) {
        return configured;
    }

    notes.push(
        "The cluster's dfs.datanode.balance.bandwidthPerSec is not known, so the time estimates assume Hadoop's \
         default. Give yours as --bandwidth."
            .to_owned(),
    );
    Request::USUAL_BANDWIDTH_BYTES_PER_S
}

/// Reads the blocks under `hdfs_path` from saved fsck output, a file for each nameservice.
fn read_fsck_files(
    files: &[PathBuf],
    hdfs_path: &str,
    notes: &mut Vec<String>,
) -> Result<BlockMap> {
    let mut reader = FsckReader::new(hdfs_path);
    let mut lists_snapshots = false;
    for file in files {
        reader.read(console::open_fsck(file)?)?;
        lists_snapshots |= !reader.snapshot_folders().is_empty();
    }

    if !lists_snapshots {
        notes.push(
            "fsck lists no snapshots. If the cluster has any, run it with -includeSnapshots."
                .to_owned(),
        );
    }
    Ok(reader.finish()?)
}

/// Runs the planner. Without `--balance` the goal is to balance by disk read speed, unless there are
/// no speeds or the plan is a recovery from `--fail`.
fn decide(options: &PlanOptions, surveyed: &Surveyed, mut inputs: Inputs) -> Result<Plan> {
    let contents = &surveyed.contents;
    let downtime = contents.history.downtime();
    let is_recovery = !options.fail.is_empty();
    let has_speeds = !contents.capacities.is_empty();
    let usual_goal = if has_speeds && !is_recovery {
        Balance::Pc
    } else {
        Balance::None
    };

    let mut request = Request::new(&surveyed.topology, options.balance.unwrap_or(usual_goal));
    request.witnesses = Some(&contents.witnesses);
    request.capacities = &contents.capacities;
    request.spreads = &contents.spreads;
    request.loads = &contents.loads;
    request.downtime = &downtime;

    request.datanodes = &inputs.datanodes;
    request.shared_disks = &inputs.shared_disks;
    request.bandwidth_bytes_per_s = inputs.bandwidth_bytes_per_s;

    request.excluded = &options.exclude;
    request.threshold_percent = options.threshold;
    request.max_fill_percent = options.max_fill;
    request.max_bytes = options.max_bytes;
    request.failed = &options.fail;
    request.predicts_jobs = !is_recovery;

    let mut plan = rackscope::plan::plan(inputs.blocks, &request)?;
    plan.summary.notes.append(&mut inputs.notes);
    if options.balance.is_none() && !is_recovery && !has_speeds {
        plan.summary.unmet.push(
            "There is no pc.csv with the disk read speeds (PC), so blocks are repaired but not balanced. Run `rackscope survey` to measure them, or choose another --balance."
                .to_owned(),
        );
    }
    Ok(plan)
}

/// Writes `moves.csv` and the report in one change.
fn write(surveyed: &Surveyed, mut plan: Plan, author: Author) -> Result<Summary> {
    let change = surveyed.folder.change()?;
    moves_file::put(&change, &mut plan, author)?;

    // This frees the block map before the report reads the round trips. Both can be large.
    let summary = plan.into_summary();
    report::put_from_folder(
        &change,
        &surveyed.topology,
        &surveyed.contents,
        Some(&summary),
    )?;
    change.commit()?;
    Ok(summary)
}
