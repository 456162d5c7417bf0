//! The `rackscope` command, also called the collector: everything that touches sockets, files and
//! the clock. The decisions themselves are made by the `rackscope` library.
//!
//! Start at `cli`, which hands over to one of `commands` or to `watch`. The other modules are what
//! those have in common.

mod admissions;
mod bar;
mod cli;
mod colour;
mod commands;
mod config;
mod console;
mod datanodes;
mod exports;
mod flag_values;
mod fleet;
mod folder;
mod hadoop_client;
mod knowledge;
mod loads;
mod namenode;
mod overview;
mod planning;
mod publish;
mod report;
mod rows;
mod speeds;
mod watch;

fn main() -> std::process::ExitCode {
    cli::run()
}
