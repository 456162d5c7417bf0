//! Opens the files that the user names, in the encoding that `--encoding` gives.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::OnceLock;

use rackscope_input::{Encoding, InputError, Source};

use crate::bar::{Extent, WatchedFsck};

/// The value of `--encoding`. It is global because it holds for every file that any command opens.
static ENCODING: OnceLock<Option<Encoding>> = OnceLock::new();

/// Sets the code page of input that is not Unicode. Only the first call counts.
pub(crate) fn set_encoding(encoding: Option<Encoding>) {
    ENCODING.get_or_init(|| encoding);
}

/// Opens a file that the user names. `-` is standard input.
pub(crate) fn open(path: &Path) -> Result<Source<'static>, InputError> {
    let source = if is_standard_input(path) {
        Source::new(&name_of(path), io::stdin())?
    } else {
        Source::open(path)?
    };
    Ok(in_users_encoding(source))
}

/// Like [`open`], with a progress bar, since fsck's output can take minutes to read.
pub(crate) fn open_fsck(path: &Path) -> Result<Source<'static>, InputError> {
    let Ok(file) = open_as_file(path) else {
        // This fails too, but with an error that has a remedy.
        return open(path);
    };

    let extent = match file.metadata() {
        Ok(metadata) if metadata.is_file() => Extent::Bytes(metadata.len()),
        _ => Extent::Unknown,
    };
    let source = Source::new(&name_of(path), WatchedFsck::new(file, extent))?;
    Ok(in_users_encoding(source))
}

/// What messages call this file.
pub(crate) fn name_of(path: &Path) -> String {
    if is_standard_input(path) {
        "standard input".to_owned()
    } else {
        path.display().to_string()
    }
}

/// Standard input becomes a `File` too, so that its length is known if it was redirected from one.
fn open_as_file(path: &Path) -> io::Result<File> {
    if is_standard_input(path) {
        let descriptor = io::stdin().as_fd().try_clone_to_owned()?;
        Ok(File::from(descriptor))
    } else {
        File::open(path)
    }
}

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn in_users_encoding(source: Source<'static>) -> Source<'static> {
    source.with_encoding(ENCODING.get().copied().flatten())
}
