//! Finds the jars of a release of Hadoop, which Maven fetches, and our own classes.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;

use crate::workspace;

/// A Java class path with one release of Hadoop, our jar and its tests. They are fetched or built if need be.
pub fn class_path(version: &str) -> Result<String> {
    Ok(ClassPath::of(version)?.whole())
}

/// The two parts of that class path. Each is a list with colons between its entries.
pub(super) struct ClassPath {
    /// Hadoop's jars, and those that they depend on.
    pub hadoop: String,
    /// Our jar, and its tests, among which is the lab's client.
    pub ours: String,
}

impl ClassPath {
    pub(super) fn of(version: &str) -> Result<Self> {
        // Two runs of Maven must not fill its store at once.
        static FETCHING: Mutex<()> = Mutex::new(());
        let _fetching = FETCHING.lock().unwrap_or_else(PoisonError::into_inner);

        let jar = workspace::jar()?;
        let list = jar.with_file_name(format!("classpath-{version}.txt"));
        if !is_usable(&list)? {
            let release = format!("-Dhadoop.version={version}");
            let list_option = format!("-Dmdep.outputFile={}", list.display());
            workspace::maven(
                "hadoop",
                &["dependency:build-classpath", &release, &list_option],
            )?;
        }

        let tests = jar.with_file_name("test-classes");
        Ok(Self {
            hadoop: std::fs::read_to_string(list)?,
            ours: format!("{}:{}", jar.display(), tests.display()),
        })
    }

    pub(super) fn whole(&self) -> String {
        format!("{}:{}", self.hadoop, self.ours)
    }
}

/// Whether an earlier run left this list of jars, and they are all still in Maven's store.
fn is_usable(list: &Path) -> Result<bool> {
    if !list.exists() {
        return Ok(false);
    }
    let jars = std::fs::read_to_string(list)?;
    Ok(jars.split(':').all(|jar| Path::new(jar).exists()))
}
