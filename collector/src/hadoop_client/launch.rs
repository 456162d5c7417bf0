//! Finds Hadoop and our jar, and starts one of the jar's classes as a child process.

use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use anyhow::{Context, Result, bail};

use crate::config;
use crate::console::Misuse;

const JAR: &str = "rackscope-hadoop.jar";
/// Where to look for the jar, in this order, from the folder of the running program.
const JAR_FOLDERS: [&str; 4] = [
    // Installed under the same prefix as the program.
    "../share/rackscope",
    // Beside the program.
    "",
    // Built in a checkout.
    "../../hadoop/target",
    // Installed by the package.
    "/usr/share/rackscope",
];

// The flags of every command that runs Hadoop's client. A doc comment here would become help text.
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

/// A class that is running, with the pipes to it. It stops when its input is closed.
pub(crate) struct Running {
    pub child: Child,
    pub input: ChildStdin,
    pub output: ChildStdout,
}

impl HadoopArguments {
    /// Takes what no flag has given from `rackscope.yaml`. The variables are read here too, for
    /// callers that made these arguments without a command line.
    pub(crate) fn or_configured(self, settings: &config::Hadoop) -> Self {
        let hadoop_home = self.hadoop_home.or(settings.home.clone());
        Self {
            hadoop_home: hadoop_home.or(path_in_variable("HADOOP_HOME")),
            hadoop_conf: self.hadoop_conf.or(settings.conf.clone()),
            jar: self.jar.or(path_in_variable("RACKSCOPE_JAR")),
            keytab: self.keytab.or(settings.keytab.clone()),
            principal: self.principal.or(settings.principal.clone()),
        }
    }

    /// Runs `hadoop CLASS ARGUMENTS`. On a cluster without Kerberos it acts as `user`. Its standard
    /// error is ours, so the operator sees Hadoop's own messages.
    pub(crate) fn start(
        &self,
        class: &str,
        arguments: &[String],
        user: Option<&str>,
    ) -> Result<Running> {
        let mut command = self.hadoop_command()?;
        command.arg(class).args(arguments);
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        if let Some(user) = user {
            command.env("HADOOP_USER_NAME", user);
        }

        let mut child = command.spawn().with_context(|| {
            format!(
                "cannot run {}. Name Hadoop's installation with --hadoop-home or HADOOP_HOME",
                Path::new(command.get_program()).display()
            )
        })?;
        let input = child.stdin.take().context("Hadoop's client has no input")?;
        let output = child
            .stdout
            .take()
            .context("Hadoop's client has no output")?;
        Ok(Running {
            child,
            input,
            output,
        })
    }

    /// The `hadoop` command, with our jar first on its class path and the login in its variables.
    fn hadoop_command(&self) -> Result<Command> {
        let mut class_path = self.find_jar()?.canonicalize()?.into_os_string();
        if let Some(theirs) = std::env::var_os("HADOOP_CLASSPATH") {
            class_path.push(":");
            class_path.push(theirs);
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

    /// If the operator named a jar, no other is looked for.
    fn find_jar(&self) -> Result<PathBuf> {
        let program = std::env::current_exe()?;
        let candidates = match &self.jar {
            Some(jar) => vec![jar.clone()],
            None => JAR_FOLDERS
                .iter()
                .map(|folder| program.with_file_name(folder).join(JAR))
                .collect(),
        };

        let Some(jar) = candidates.into_iter().find(|jar| jar.is_file()) else {
            bail!(Misuse(format!(
                "cannot find {JAR}. Install the package, or build it with `mvn -f hadoop package` \
                 and give --jar"
            )));
        };
        Ok(jar)
    }
}

fn path_in_variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).map(PathBuf::from)
}
