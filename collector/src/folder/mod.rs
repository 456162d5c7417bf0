//! The output folder, `topology-out` by default. It is all that one run remembers of another.
//!
//! Two locks guard it. The *claim* is held for a whole `survey`, `infer` or `watch`, so that only
//! one of them measures into the folder. The *lock* is held briefly by any command, while it reads
//! the folder's [`Contents`] or makes a [`Change`], so that nobody sees half of a change.

mod arguments;
mod change;
mod commit;
mod contents;
mod handle;
mod names;

pub(crate) use arguments::{FromArgument, OutArgument};
pub(crate) use change::Change;
pub(crate) use contents::{Contents, Surveyed};
pub(crate) use handle::Folder;
pub(crate) use names::{
    CLOCKS, CONTENTION, HISTORY, HOSTS_JSON, HYPERVISORS, LABELS, MOVES, NETLOAD,
    NODE_GROUP_SCRIPT, PC, PLACEMENT, PREVIOUS_TOPOLOGY, REPORT, RTT, SCRIPT, TABLE, TOPOLOGY,
    TWO_TIERS, site_file,
};
