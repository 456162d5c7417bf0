//! Which threads the kernel runs first.

use std::cell::Cell;
use std::process::Command;

use anyhow::Result;

use crate::process::output;

/// A thread at this niceness gets a tenth of a core that an ordinary one wants too.
const LOW_NICENESS: &str = "10";

thread_local! {
    static GIVES_WAY: Cell<bool> = const { Cell::new(false) };
}

/// Lowers the priority of the calling thread, and of the programs and switches that it starts from now on.
pub fn give_way() {
    GIVES_WAY.set(true);

    let mut renice = Command::new("renice");
    renice.args([LOW_NICENESS, "-p", &this_thread()]);
    // It fails if the priority is lower already, and where it is missing no VM can run.
    _ = output(&mut renice);
}

/// Whether the calling thread has called [`give_way`].
pub(crate) fn gives_way() -> bool {
    GIVES_WAY.get()
}

/// Gives the calling thread a scheduling policy, named as for `chrt`.
pub(crate) fn schedule_thread(policy: &str, priority: u8) -> Result<()> {
    let mut chrt = Command::new("chrt");
    chrt.args([policy, "--pid", &priority.to_string(), &this_thread()]);
    output(&mut chrt)?;
    Ok(())
}

fn this_thread() -> String {
    nix::unistd::gettid().to_string()
}
