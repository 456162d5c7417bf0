//! `doctor`: checks that the agents answer, and that Hadoop is using the topology that was surveyed.
//! It changes nothing.

mod comparison;
mod namenodes;

use anyhow::{Result, bail};
use rackscope::hadoop::{Finding, Severity};
use serde_json::json;

use crate::colour::Tone;
use crate::config::{Config, ConfigArgument};
use crate::console::{Answer, Misuse};
use crate::datanodes::ClusterArguments;
use crate::fleet::{self, Fleet};
use crate::folder::{Folder, FromArgument};
use namenodes::Examination;

/// Check the agents, and compare every NameNode's settings and racks with the survey. Exits with 3 on an error
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rackscope doctor --namenode http://namenode:9870")]
pub(crate) struct Doctor {
    #[command(flatten)]
    config: ConfigArgument,
    #[command(flatten)]
    from: FromArgument,
    #[command(flatten)]
    cluster: ClusterArguments,
}

impl Doctor {
    /// Checks the agents if there is a configuration, and Hadoop if a NameNode is known. It needs one of the two.
    pub(crate) fn run(mut self) -> Result<Answer> {
        let mut all = Examination::default();

        let config_path = self.config.find();
        if let Some(path) = &config_path {
            let config = Config::load(path)?;
            self.cluster.namenodes = self.cluster.namenodes.or_configured(&config);
            if let Some(finding) = check_agents(config)? {
                all.findings.push(finding);
            }
        } else {
            all.not_checked
                .push("The agents: there is no rackscope.yaml. Give --config.".to_owned());
        }

        if let Some(hadoop) = self.check_hadoop()? {
            all.namenodes = hadoop.namenodes;
            all.findings.extend(hadoop.findings);
            all.not_checked.extend(hadoop.not_checked);
        } else if config_path.is_some() {
            all.not_checked
                .push("Hadoop: no NameNode is given. Give --namenode.".to_owned());
        } else {
            bail!(Misuse(
                "there is nothing to check. Give --namenode, --config or both".to_owned()
            ));
        }

        all.findings.sort_by_key(|finding| finding.severity);
        Ok(describe(&all))
    }

    /// `None` if neither a flag nor the configuration names a NameNode.
    fn check_hadoop(&self) -> Result<Option<Examination>> {
        let given = self.cluster.namenodes.given()?;
        if given.is_empty() {
            if self.cluster.dfs_report.is_some() {
                bail!(Misuse(
                    "--dfs-report is checked against the NameNode's settings. Add --namenode"
                        .to_owned()
                ));
            }
            return Ok(None);
        }

        let topology = Folder::open(&self.from.from)?.topology;
        let report = self.cluster.read_report()?;
        let examination = namenodes::examine(given, &topology, report.as_deref())?;
        Ok(Some(examination))
    }
}

/// Calls every agent. One that does not answer is an error, and one of another release a warning.
fn check_agents(config: Config) -> Result<Option<Finding>> {
    let keys = config.read_keys()?;
    let mut fleet = Fleet::new(config, &keys)?;
    fleet::runtime()?.block_on(fleet.roll_call());

    let problem = fleet.remarks().join(" ");
    if problem.is_empty() {
        return Ok(None);
    }

    let finding = if fleet.failures().is_empty() {
        Finding {
            check: "agent-release",
            severity: Severity::Warning,
            problem,
            remedy: "Install the same release everywhere.",
        }
    } else {
        Finding {
            check: "unreachable-agent",
            severity: Severity::Error,
            problem,
            remedy: "Run `systemctl status rackscope-agent` there, or take the VM out of rackscope.yaml.",
        }
    };
    Ok(Some(finding))
}

fn describe(examination: &Examination) -> Answer {
    let Examination {
        namenodes,
        findings,
        not_checked,
    } = examination;
    let mut answer = Answer::new(json!({
        "findings": findings,
        "namenodes": namenodes,
        "not_checked": not_checked,
    }));

    for finding in findings {
        say_finding(&mut answer, finding);
    }
    if findings.is_empty() && not_checked.is_empty() {
        answer.say_toned(&[(Tone::Good, "No problem found.")]);
    } else if findings.is_empty() {
        answer.say_toned(&[(
            Tone::Doubtful,
            "No problem found in the part that was checked.",
        )]);
    }
    answer.list("NameNodes examined", namenodes);
    answer.list("Not checked", not_checked);

    if findings
        .iter()
        .any(|finding| finding.severity == Severity::Error)
    {
        answer.mark_problem_found();
    }
    answer
}

fn say_finding(answer: &mut Answer, finding: &Finding) {
    let severity = match finding.severity {
        Severity::Error => (Tone::Bad, "Error"),
        Severity::Warning => (Tone::Doubtful, "Warning"),
    };
    let problem = format!(" ({}): {}", finding.check, finding.problem);
    answer.say_toned(&[severity, (Tone::Plain, &problem)]);
    answer.say(format_args!("  {}", finding.remedy));
}
