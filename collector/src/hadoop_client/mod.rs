//! Runs a class of our jar under the operator's own Hadoop, so that its configuration, trust store and
//! Kerberos login apply, and our programs need no Kerberos library. `docs/architecture.md` has the lines exchanged.

mod fetcher;

use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use anyhow::{Context, Result, bail};

pub(crate) use fetcher::Fetcher;

use crate::config;
use crate::console::Misuse;

const JAR: &str = "rackscope-hadoop.jar";
/// Starts each line of ours. Hadoop's scripts and logs write to standard output too.
const MARK: &str = "@rackscope\t";

#[derive(Debug, Clone, Default, clap::Args)]
pub(crate) struct HadoopArguments {
    /// Hadoop's installation [default: the `hadoop` command on PATH]
    #[arg(long, value_name = "DIR", env = "HADOOP_HOME")]
    hadoop_home: Option<PathBuf>,
    /// Hadoop's configuration [default: as for the `hadoop` command]
    #[arg(long, value_name = "DIR", env = "HADOOP_CONF_DIR")]
    hadoop_conf: Option<PathBuf>,
    /// Rackscope's jar [default: beside the installed program]
    #[arg(long, value_name = "FILE", env = "RACKSCOPE_JAR")]
    jar: Option<PathBuf>,
    /// Log in to Kerberos from this file [default: the Balancer's keytab if it is enabled, else your ticket]
    #[arg(long, value_name = "FILE", requires = "principal")]
    keytab: Option<PathBuf>,
    /// The keytab's principal; _HOST stands for this machine's name
    #[arg(long, value_name = "NAME", requires = "keytab")]
    principal: Option<String>,
}

/// A class that is running. It stops when its input closes.
pub(crate) struct Running {
    pub child: Child,
    pub input: ChildStdin,
    pub output: ChildStdout,
}

impl HadoopArguments {
    /// Takes what no flag has given from `rackscope.yaml`.
    pub(crate) fn or_configured(self, settings: &config::Hadoop) -> Self {
        let variable = |name: &str| std::env::var_os(name).map(PathBuf::from);
        Self {
            hadoop_home: (self.hadoop_home)
                .or(settings.home.clone())
                .or(variable("HADOOP_HOME")),
            hadoop_conf: self.hadoop_conf.or(settings.conf.clone()),
            jar: self.jar.or(variable("RACKSCOPE_JAR")),
            keytab: self.keytab.or(settings.keytab.clone()),
            principal: self.principal.or(settings.principal.clone()),
        }
    }

    /// `user` is who to be where there is no Kerberos.
    pub(crate) fn start(
        &self,
        class: &str,
        arguments: &[String],
        user: Option<&str>,
    ) -> Result<Running> {
        let mut command = self.command()?;
        command.arg(class).args(arguments);
        if let Some(user) = user {
            command.env("HADOOP_USER_NAME", user);
        }

        let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let program = Path::new(command.get_program()).display();
        let mut child = started.with_context(|| {
            format!(
                "cannot run {program}. Name Hadoop's installation with --hadoop-home or HADOOP_HOME"
            )
        })?;
        Ok(Running {
            input: child.stdin.take().context("Hadoop's client has no input")?,
            output: child
                .stdout
                .take()
                .context("Hadoop's client has no output")?,
            child,
        })
    }

    fn command(&self) -> Result<Command> {
        let mut class_path = self.find_jar()?.canonicalize()?.into_os_string();
        if let Some(theirs) = std::env::var_os("HADOOP_CLASSPATH") {
            class_path.extend([":".into(), theirs]);
        }

        let mut command = match &self.hadoop_home {
            Some(home) => Command::new(home.join("bin/hadoop")),
            None => Command::new("hadoop"),
        };
        command.env("HADOOP_CLASSPATH", class_path);
        if let Some(folder) = &self.hadoop_conf {
            command.env("HADOOP_CONF_DIR", folder);
        }
        if let (Some(keytab), Some(principal)) = (&self.keytab, &self.principal) {
            command.env("RACKSCOPE_KEYTAB", std::path::absolute(keytab)?);
            command.env("RACKSCOPE_PRINCIPAL", principal);
        }
        Ok(command)
    }

    fn find_jar(&self) -> Result<PathBuf> {
        const USUAL_PLACES: [&str; 4] = [
            "../share/rackscope",
            "",
            "../../hadoop/target",
            "/usr/share/rackscope",
        ];
        let program = std::env::current_exe()?;
        let candidates = match &self.jar {
            Some(jar) => vec![jar.clone()],
            None => Vec::from(USUAL_PLACES.map(|place| program.with_file_name(place).join(JAR))),
        };

        let Some(jar) = candidates.into_iter().find(|jar| jar.is_file()) else {
            bail!(Misuse(format!(
                "cannot find {JAR}. Install the package, or build it with `mvn -f hadoop package` and give --jar"
            )));
        };
        Ok(jar)
    }
}

/// The fields of a line that our class wrote. `None` for any other line.
pub(crate) fn fields(line: &str) -> Option<Vec<&str>> {
    Some(line.strip_prefix(MARK)?.split('\t').collect())
}
