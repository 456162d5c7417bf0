//! Finds the DataNode's data directories, as Hadoop reads them from `hdfs-site.xml`.

mod settings;

use std::path::{Path, PathBuf};

use crate::error::InputError;
use settings::{REMEDY, Settings, UnknownVariable};

const KEY: &str = "dfs.datanode.data.dir";
/// The key's name in Hadoop 1, which later releases still take.
const OLD_KEY: &str = "dfs.data.dir";
/// Storage types that are no local disk.
const NOT_DISKS: [&str; 2] = ["RAM_DISK", "PROVIDED"];

/// The directories on local disks. Variables may come from the `core-site.xml` beside the file.
pub fn data_dirs(path: &Path) -> Result<Vec<PathBuf>, InputError> {
    let mut settings = Settings::default();
    let core_site = path.with_file_name("core-site.xml");
    if core_site.is_file() {
        settings.read(&core_site)?;
    }
    settings.read(path)?;

    let Some(value) = settings.get(KEY).or_else(|| settings.get(OLD_KEY)) else {
        return Err(error(path, format!("it does not set {KEY}")));
    };
    let locations = settings.expand(value).map_err(|UnknownVariable(name)| {
        let problem = format!("{KEY} uses ${{{name}}}, whose value is not in the file");
        error(path, problem)
    })?;

    let directories = local_directories(&locations, path)?;
    if directories.is_empty() {
        return Err(error(path, format!("{KEY} names no directory on a disk")));
    }
    Ok(directories)
}

/// The directories on disks in a list of locations, each once. `file` is only for errors.
fn local_directories(locations: &str, file: &Path) -> Result<Vec<PathBuf>, InputError> {
    let locations = locations.split([',', '\n']).map(str::trim);

    let mut directories = Vec::new();
    for location in locations.filter(|location| !location.is_empty()) {
        let Some(directory) = local_path(location) else {
            continue;
        };
        if !directory.is_absolute() {
            let problem =
                format!("the data directory \"{location}\" is not an absolute local path");
            return Err(error(file, problem));
        }
        if !directories.contains(&directory) {
            directories.push(directory);
        }
    }
    Ok(directories)
}

/// The path in a location such as `[SSD]file:///data/1`. `None` for a storage type that is no disk.
fn local_path(location: &str) -> Option<PathBuf> {
    let (storage_type, uri) = location
        .strip_prefix('[')
        .and_then(|rest| rest.split_once(']'))
        .unwrap_or(("DISK", location));
    if NOT_DISKS
        .iter()
        .any(|other| storage_type.eq_ignore_ascii_case(other))
    {
        return None;
    }

    let uri = uri.trim();
    let path = match uri.strip_prefix("file://") {
        // What stands before the next slash is a host's name.
        Some(rest) => &rest[rest.find('/').unwrap_or(rest.len())..],
        None => uri.strip_prefix("file:").unwrap_or(uri),
    };

    // Putting the components together again drops doubled and trailing slashes.
    Some(Path::new(path).components().collect())
}

fn error(file: &Path, problem: String) -> InputError {
    InputError::new(&file.display().to_string(), problem, REMEDY)
}
