//! A handle on the output folder: where it is, whether this process has claimed it, and how to read a file of it.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use rackscope_input::{InputError, Source};

use crate::console;

/// An empty file, which the collector that has claimed the folder keeps locked.
const CLAIM_FILE: &str = ".lock";

/// The output folder. Its files are written only through [`Folder::change`].
pub(crate) struct Folder {
    path: PathBuf,
    /// Held by the one `survey`, `infer` or `watch` that may write measurements here.
    _claim: Option<File>,
}

impl Folder {
    /// Creates the folder if need be, and keeps any other `survey`, `infer` or `watch` out of it
    /// until the handle is dropped. It fails at once if one of those is there already.
    pub(crate) fn claim(path: &Path) -> Result<Self> {
        let claim = open_claim_file(path).with_context(|| {
            format!(
                "cannot write in {}; choose another folder with --out",
                path.display()
            )
        })?;

        match claim.try_lock() {
            Ok(()) => Ok(Self {
                path: path.to_owned(),
                _claim: Some(claim),
            }),
            Err(TryLockError::WouldBlock) => bail!(
                "another survey or `rackscope watch` is using {}. Stop it, or choose another folder with --out",
                path.display()
            ),
            Err(error) => Err(error.into()),
        }
    }

    /// A handle for the commands that may run beside `watch`.
    pub(super) fn unclaimed(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            _claim: None,
        }
    }

    /// The folder's path as the user gave it, which may be relative.
    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The path of one of the folder's files, for a message.
    pub(crate) fn shown(&self, name: &str) -> String {
        self.path.join(name).display().to_string()
    }

    /// Whether a file of this name exists. One that is only staged does not count.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.path.join(name).exists()
    }

    /// Parses one of the folder's files. `None` if there is no such file.
    pub(crate) fn read<T>(
        &self,
        name: &str,
        parse: impl FnOnce(Source<'static>) -> Result<T, InputError>,
    ) -> Result<Option<T>, InputError> {
        if !self.has(name) {
            return Ok(None);
        }
        let source = console::open(&self.path.join(name))?;
        Ok(Some(parse(source)?))
    }
}

/// An existing file is opened only for reading. That is enough to lock it, and it may be another user's.
fn open_claim_file(folder: &Path) -> io::Result<File> {
    fs::create_dir_all(folder)?;
    let path = folder.join(CLAIM_FILE);
    File::open(&path).or_else(|_| File::create(&path))
}
