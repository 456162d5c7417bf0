//! An archive of Hadoop's classes, parsed once and mapped by every JVM of the lab. Java calls this class
//! data sharing. The tests start hundreds of JVMs, and reading the jars is much of each start.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;

use super::class_path::ClassPath;
use super::configuration::make_web_folders;
use crate::cloud::Cloud;
use crate::process::output;
use crate::workspace;

/// A program among the tests of our jar, which uses HDFS so that its classes are loaded.
const WARM_UP: &str = "org.rackscope.hadoop.LabWarmUp";

/// The options that make a JVM use the archive, quoted for a shell script.
pub(super) fn java_options(cloud: &Cloud, version: &str, class_path: &ClassPath) -> Result<String> {
    // A JVM does without an archive that was made for other jars or another Java. Its log is turned off
    // because it would say so on standard output.
    let shared = option("SharedArchiveFile", &archive(cloud, version, class_path)?);
    Ok(format!("-Xshare:auto '{shared}' -Xlog:disable"))
}

/// Returns the archive's path, beside our jar, and makes it the first time. It holds none of our classes,
/// so it stays valid when they change.
fn archive(cloud: &Cloud, version: &str, class_path: &ClassPath) -> Result<PathBuf> {
    static MAKING: Mutex<()> = Mutex::new(());
    let _making = MAKING.lock().unwrap_or_else(PoisonError::into_inner);

    let archive = workspace::jar()?.with_file_name(format!("classes-{version}.jsa"));
    if archive.exists() {
        return Ok(archive);
    }

    let list = list_classes(cloud, class_path)?;

    // It gets its name only when it is whole, so an interrupted run leaves nothing that looks finished.
    let unfinished = archive.with_extension("part");
    let mut java = Command::new("java");
    java.args(["-Xshare:dump", "-XX:+UseSerialGC"]);
    java.args(["-cp", &class_path.hadoop]);
    java.arg(option("SharedClassListFile", &list));
    java.arg(option("SharedArchiveFile", &unfinished));
    output(&mut java)?;

    std::fs::rename(unfinished, &archive)?;
    Ok(archive)
}

/// Runs the warm-up, and returns the file in which its JVM listed the classes that it loaded.
fn list_classes(cloud: &Cloud, class_path: &ClassPath) -> Result<PathBuf> {
    let folder = cloud.path("warm-up");
    let conf = folder.join("conf");
    make_web_folders(&conf)?;

    let list = folder.join("classes.txt");
    let mut java = cloud.command(cloud.network.collector_port(), "java");
    java.args(["-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]);
    java.args(["--add-opens", "java.base/java.lang=ALL-UNNAMED"]);
    java.arg(option("DumpLoadedClassList", &list));
    java.arg("-cp");
    java.arg(format!("{}:{}", class_path.whole(), conf.display()));
    java.arg(WARM_UP).arg(folder.join("data"));
    output(&mut java)?;
    Ok(list)
}

/// One of the JVM's own options, whose value is a file.
fn option(name: &str, file: &Path) -> String {
    format!("-XX:{name}={}", file.display())
}
