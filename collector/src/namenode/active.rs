//! Reads one nameservice from its active NameNode, or several from a Router.

use std::cell::OnceCell;
use std::path::Path;

use anyhow::{Result, bail};
use rackscope::hadoop::FsckReader;
use rackscope::names::some_of;

use super::server::{Info, NameNode, Status};
use super::settings::Settings;
use crate::console::Misuse;

/// Characters that mean something in a URL's query.
const SPECIAL_IN_A_QUERY: [char; 3] = ['&', '%', '#'];

/// An active NameNode or a Router, with what it has answered so far.
pub(super) struct Active {
    pub namenode: NameNode,
    pub status: Status,
    /// A failure is kept for whoever needs the DataNodes, because fsck may work all the same.
    pub info: Result<Info>,
    settings: OnceCell<Result<Settings>>,
}

impl Active {
    /// Asks for its block pool and DataNodes at once.
    pub(super) fn new(namenode: NameNode, status: Status) -> Self {
        Self {
            info: namenode.info(),
            settings: OnceCell::new(),
            namenode,
            status,
        }
    }

    /// Asks for them on first use, and then keeps the answer or the failure.
    pub(super) fn settings(&self) -> &Result<Settings> {
        self.settings.get_or_init(|| self.namenode.settings())
    }

    /// The id of its block pool, which all the NameNodes of one nameservice share.
    pub(super) fn pool(&self) -> Option<&str> {
        self.info.as_ref().ok()?.pool.as_deref()
    }

    pub(super) fn is_router(&self) -> bool {
        self.info.as_ref().is_ok_and(Info::is_router)
    }

    /// Whether its DataNodes may have several storage types, such as SSD beside DISK. A Router
    /// does not say, so behind one they may.
    pub(super) fn may_mix_storage_types(&self) -> bool {
        self.is_router()
            || self
                .namenode
                .storage_type_count()
                .is_some_and(|count| count > 1)
    }

    /// Refuses what a Router would get wrong. It hands fsck's parameters to the NameNodes as they
    /// are. So a path does not go through its mount table, and a value is not encoded again: an
    /// `&` in one could add a flag such as `delete`.
    pub(super) fn check_fsck_parameters(&self, subtree: &str) -> Result<()> {
        let name = self.namenode.name();
        if self.is_router() && subtree != "/" {
            bail!(Misuse(format!(
                "{name} is a Router, whose fsck ignores its mount table. For --path, give the \
                 NameNodes as --namenode, and the path as they know it"
            )));
        }

        let user = &self.namenode.port.caller.user;
        let may_be_router = self.is_router() || self.info.is_err();
        let needs_encoding =
            subtree.contains(SPECIAL_IN_A_QUERY) || user.contains(SPECIAL_IN_A_QUERY);
        if may_be_router && needs_encoding {
            bail!(Misuse(format!(
                "{name} may be a Router, which cannot pass on &, % or # in --user or --path. Give \
                 the NameNodes as --namenode"
            )));
        }
        Ok(())
    }

    /// Runs fsck into `reader`. fsck is silent about snapshots that it may not read, so those are
    /// found by comparing with the NameNode's own list, and recorded as left out.
    pub(super) fn read_fsck(
        &self,
        reader: &mut FsckReader,
        subtree: &str,
        with_snapshots: bool,
    ) -> Result<()> {
        // The list is fetched first, so that a snapshot that is taken during the walk does not
        // count as passed over.
        let mut snapshot_folders = Vec::new();
        if with_snapshots {
            match self.namenode.snapshot_folders() {
                Ok(folders) => snapshot_folders = folders,
                Err(error) => reader.leave_out(format!(
                    "Any snapshots that fsck passed over, which only the NameNode would name: \
                     {error:#}."
                )),
            }
        }

        reader.read(self.namenode.fsck(subtree, with_snapshots)?)?;

        let passed_over: Vec<&str> = snapshot_folders
            .iter()
            .filter(|folder| overlaps(folder, subtree))
            .filter(|folder| !reader.snapshot_folders().contains(*folder))
            .map(|folder| if folder.is_empty() { "/" } else { folder })
            .collect();
        if !passed_over.is_empty() {
            reader.leave_out(format!(
                "The snapshots of {} on {}: fsck walks them only as the superuser or their owner, \
                 and not from a --path below their folder.",
                some_of(passed_over),
                self.namenode.name()
            ));
        }
        Ok(())
    }
}

/// Whether either of the two lies within the other. The root `folder` is the empty string.
fn overlaps(folder: &str, subtree: &str) -> bool {
    let folder = Path::new("/").join(folder);
    folder.starts_with(subtree) || Path::new(subtree).starts_with(folder)
}

/// Whether one of `actives` serves the block pool with this id.
pub(super) fn serves_pool(actives: &[Active], pool: &str) -> bool {
    actives.iter().any(|active| active.pool() == Some(pool))
}
