//! Hadoop's classes, parsed once and mapped by every JVM of the lab: Java's class data sharing.
//! The tests start hundreds of JVMs, and reading the jars is much of each start.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;

use super::LATEST;
use super::install::{ClassPath, make_web_folders};
use crate::cloud::Cloud;
use crate::process::output;
use crate::workspace;

const WARM_UP: &str = "org.rackscope.hadoop.LabWarmUp";

/// For a shell script. An older release starts too few JVMs to pay for an archive.
pub(super) fn java_options(cloud: &Cloud, version: &str, class_path: &ClassPath) -> Result<String> {
    if version != LATEST {
        return Ok(String::new());
    }

    // A JVM that finds it made for other jars or another Java does without it, and would say so on standard output.
    let shared = option("SharedArchiveFile", &archive(cloud, class_path)?);
    Ok(format!("-Xshare:auto '{shared}' -Xlog:disable"))
}

/// Makes it beside our jar, the first time. It holds none of our classes, so it outlives their changes.
fn archive(cloud: &Cloud, class_path: &ClassPath) -> Result<PathBuf> {
    static MAKING: Mutex<()> = Mutex::new(());
    let _making = MAKING.lock().unwrap_or_else(PoisonError::into_inner);

    let archive = workspace::jar()?.with_file_name(format!("classes-{LATEST}.jsa"));
    if archive.exists() {
        return Ok(archive);
    }

    let list = list_classes(cloud, class_path)?;
    let unfinished = archive.with_extension("part");
    let mut java = Command::new("java");
    java.args([
        "-Xshare:dump",
        "-XX:+UseSerialGC",
        "-cp",
        &class_path.hadoop,
    ]);
    java.arg(option("SharedClassListFile", &list));
    java.arg(option("SharedArchiveFile", &unfinished));
    output(&mut java)?;

    std::fs::rename(unfinished, &archive)?;
    Ok(archive)
}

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

fn option(name: &str, file: &Path) -> String {
    format!("-XX:{name}={}", file.display())
}
