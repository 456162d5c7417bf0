//! The collector's configuration file, `rackscope.yaml`: its keys, where it is found, and what
//! values it may hold. `docs/examples/rackscope.yaml` explains each key to the operator.

mod daily_window;
mod load;
mod rules;
mod settings;

pub(crate) use load::{ConfigArgument, FILE_NAME};
pub(crate) use settings::{Config, Hadoop, Idle, KEYS_FILE_NAME, VERSION, Watch};
