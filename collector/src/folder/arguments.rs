//! The two flags that name the output folder. They have the same default and the same variable.

use std::path::PathBuf;

const USUAL_FOLDER: &str = "topology-out";

/// The flag of the commands that make a topology.
#[derive(Debug, Clone, clap::Args)]
pub(crate) struct OutArgument {
    /// The folder to write the topology, the measurements and the report in
    #[arg(long, value_name = "DIR", default_value = USUAL_FOLDER, env = "RACKSCOPE_OUT")]
    pub out: PathBuf,
}

/// The flag of the commands that start from a topology.
#[derive(Debug, Clone, clap::Args)]
pub(crate) struct FromArgument {
    /// The folder that `rackscope survey` or `rackscope infer` wrote
    #[arg(long, value_name = "DIR", default_value = USUAL_FOLDER, env = "RACKSCOPE_OUT")]
    pub from: PathBuf,
}
