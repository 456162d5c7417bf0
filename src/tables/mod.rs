//! The small tables that have a row for each VM: the workers file, `pc.csv`, `netload.csv` and
//! `contention.csv`. `docs/files.md` describes them.

mod capacity;
mod net_load;
mod read;
mod shared_disk;
mod write;

pub use capacity::Capacity;
pub use net_load::NetLoad;
pub(crate) use read::read_by_node;
pub use shared_disk::SharedDisk;
pub use write::csv_cell;
pub(crate) use write::to_csv;

pub use crate::workers::{read_workers, read_workers_of_groups};
