//! What a plan is asked to do: the flags of `plan`, which `watch` fills in from its configuration.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use rackscope::plan::{Balance, Request};

use crate::config::Config;
use crate::console::Misuse;
use crate::datanodes::ClusterArguments;
use crate::flag_values;
use crate::folder::FromArgument;
use crate::namenode::NameNodeArguments;

/// Where the blocks are read from, and the goals and limits of the plan.
#[derive(clap::Args)]
pub(crate) struct PlanOptions {
    #[command(flatten)]
    pub from: FromArgument,
    /// The output of `hdfs fsck / -files -blocks -locations -openforwrite -includeSnapshots`; - for standard input; may be repeated, once for each nameservice
    #[arg(long, value_name = "FILE")]
    pub fsck: Vec<PathBuf>,
    #[command(flatten)]
    pub cluster: ClusterArguments,
    /// What to balance the DataNodes by: pc (disk read speed), lean (most of the gain of pc, moving less data), space, count (of replicas), reliability (of racks) or none (only repair) [default: pc; none with --fail or without pc.csv]
    #[arg(long, value_name = "GOAL")]
    pub balance: Option<Balance>,
    /// How far a DataNode may stay from its share under --balance
    #[arg(long, value_name = "PERCENT", default_value_t = Request::USUAL_THRESHOLD_PERCENT, value_parser = flag_values::up_to::<100>)]
    pub threshold: f64,
    /// No move fills a disk beyond this
    #[arg(long, value_name = "PERCENT", default_value_t = Request::USUAL_MAX_FILL_PERCENT, value_parser = flag_values::up_to::<100>)]
    pub max_fill: f64,
    /// Move at most this much, such as 500G; the most valuable moves are kept
    #[arg(long, value_name = "SIZE", value_parser = flag_values::bytes)]
    pub max_bytes: Option<u64>,
    /// Plan only for the files under this HDFS path
    #[arg(long, value_name = "PATH", default_value = "/")]
    pub path: String,
    /// Repair the files under this HDFS path, but do not balance them; may be repeated
    #[arg(long, value_name = "PATH")]
    pub exclude: Vec<String>,
    /// What each DataNode may move in a second, used to estimate how long the plan takes [default: the NameNode's setting, or 100M]
    #[arg(long, value_name = "SIZE", value_parser = flag_values::bytes)]
    pub bandwidth: Option<u64>,
    /// Leave out the blocks that only snapshots hold, which spares the NameNode work; --check then fails
    #[arg(long, conflicts_with = "fsck")]
    pub no_snapshots: bool,
    /// Suppose that this VM, host or rack is lost, and plan the recovery; may be repeated
    #[arg(long, value_name = "NAME")]
    pub fail: Vec<String>,
}

impl PlanOptions {
    /// The options of the plan that `watch` keeps fresh. While the folder has no read speeds, a goal
    /// that needs them is left unset, so that the plan still repairs instead of failing.
    pub(crate) fn for_watch(folder: &Path, config: &Config, has_speeds: bool) -> Self {
        let watch = &config.watch;
        let can_balance = has_speeds || !watch.balance.follows_pc();
        Self {
            from: FromArgument {
                from: folder.to_owned(),
            },
            fsck: Vec::new(),
            cluster: ClusterArguments {
                dfs_report: None,
                namenodes: NameNodeArguments::of(config),
            },
            balance: can_balance.then_some(watch.balance),
            threshold: watch.threshold_percent,
            max_fill: watch.max_fill_percent,
            max_bytes: None,
            path: "/".to_owned(),
            exclude: watch.exclude.clone(),
            bandwidth: None,
            no_snapshots: !watch.snapshots,
            fail: Vec::new(),
        }
    }

    /// Refuses the mistakes that clap lets through.
    pub(super) fn check(&self) -> Result<()> {
        for path in &self.exclude {
            require_absolute("--exclude", path)?;
        }
        require_absolute("--path", &self.path)?;

        if self.bandwidth == Some(0) {
            bail!(Misuse(
                "nothing moves at --bandwidth 0. Give a size such as 100M".to_owned()
            ));
        }
        if let Some(report) = &self.cluster.dfs_report
            && self.fsck.contains(report)
        {
            bail!(Misuse(
                "--fsck and --dfs-report name the same file, but need a file each".to_owned()
            ));
        }
        Ok(())
    }
}

fn require_absolute(flag: &str, hdfs_path: &str) -> Result<()> {
    if !hdfs_path.starts_with('/') {
        bail!(Misuse(format!(
            "{flag} {hdfs_path} is not absolute. Start it with /"
        )));
    }
    Ok(())
}
