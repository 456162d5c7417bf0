//! Makes a Hadoop home in the scratch folder. Maven has Hadoop's jars but not its shell scripts, so
//! `bin/hadoop` is a stand-in that runs a class as the real one does.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use super::class_archive;
use super::class_path::ClassPath;
use super::configuration::{make_web_folders, write_logging, write_site_files};
use super::setup::Setup;
use crate::cloud::Cloud;

/// Writes `hadoop/bin/hadoop` and `hadoop/conf` for the release and the settings of a setup.
pub(super) fn install(cloud: &Cloud, setup: &Setup) -> Result<()> {
    let home = cloud.path("hadoop");
    let conf = home.join("conf");
    std::fs::create_dir_all(home.join("bin"))?;
    make_web_folders(&conf)?;

    let class_path = ClassPath::of(setup.version)?;
    let sharing = class_archive::java_options(cloud, setup.version, &class_path)?;
    let launcher = home.join("bin/hadoop");
    std::fs::write(&launcher, launcher_script(&home, &class_path, &sharing))?;
    std::fs::set_permissions(launcher, Permissions::from_mode(0o755))?;

    write_logging(&conf)?;
    write_site_files(cloud, setup)
}

/// A command that runs a class through the installed `bin/hadoop`, on the VM or the collector at `port`.
pub(super) fn hadoop_command(cloud: &Cloud, port: usize, class: &str) -> Command {
    let mut command = cloud.command(port, cloud.path("hadoop/bin/hadoop"));
    command.arg(class);
    command
}

/// The text of `bin/hadoop`. `sharing` has the options that make a JVM use the archive of classes.
///
/// The other options keep a JVM small and quick to start, since one machine runs dozens, and keep
/// Kerberos within the Hadoop home. The mover and the fetcher do not get our jar from the script, since
/// `rackscope` has to bring it along itself, as it does on a real cluster.
fn launcher_script(home: &Path, class_path: &ClassPath, sharing: &str) -> String {
    let ClassPath { hadoop, ours } = class_path;
    format!(
        r#"#!/bin/sh
case $1 in org.rackscope.hadoop.Mover | org.rackscope.hadoop.Fetcher) ours= ;; *) ours=':{ours}' ;; esac
export KRB5CCNAME='{home}/conf/ticket'
exec java -Xms32m -Xmn16m -Xmx256m -Xss512k -XX:+UseTransparentHugePages -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -XX:-UsePerfData -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote \
  {sharing} --add-opens java.base/java.lang=ALL-UNNAMED -Djava.net.preferIPv4Stack=true -Djava.io.tmpdir='{home}' \
  -Djava.security.krb5.conf='{home}/conf/krb5.conf' -Dsun.security.krb5.rcache=none \
  -cp '{hadoop}'"$ours:${{HADOOP_CONF_DIR:-{home}/conf}}${{HADOOP_CLASSPATH:+:$HADOOP_CLASSPATH}}" "$@"
"#,
        home = home.display()
    )
}
