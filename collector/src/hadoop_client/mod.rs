//! Runs a class of our jar under the operator's own `hadoop` command. That way their configuration,
//! trust store and Kerberos login apply, and our programs need no Kerberos library.
//!
//! `launch` starts a class, and `protocol` picks its lines out of the output. `fetcher` talks to
//! the class that reads from NameNodes, and the `apply` command to the one that moves blocks.
//! `docs/architecture.md` has the lines that are exchanged.

mod fetcher;
mod launch;
mod protocol;

pub(crate) use fetcher::Fetcher;
pub(crate) use launch::{HadoopArguments, Running};
pub(crate) use protocol::fields;
