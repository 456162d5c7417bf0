//! One module for each command, except `watch`, which has a folder beside this one. The private
//! modules are what two commands share.
//!
//! A command is a struct of its flags, whose doc comments are its `--help`. Its `run` measures or
//! reads, decides, writes, and returns what to tell the user.

pub(crate) mod apply;
pub(crate) mod doctor;
pub(crate) mod export;
pub(crate) mod infer;
pub(crate) mod init;
pub(crate) mod keys;
pub(crate) mod plan;
pub(crate) mod simulate;
pub(crate) mod survey;

mod hints;
mod key_files;
mod topology_answer;
