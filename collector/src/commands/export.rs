//! `export`: writes the files for Hadoop, its managers and other tools again, from `topology.yaml` as
//! it stands. It is for after an edit of that file, and for bringing in the operator's own lists of hosts.

use std::path::PathBuf;

use anyhow::Result;
use rackscope::hadoop::DataNode;
use serde_json::json;

use crate::admissions::Admissions;
use crate::console::Answer;
use crate::datanodes::ClusterArguments;
use crate::folder::{Folder, FromArgument, Surveyed};
use crate::namenode::Detail;
use crate::{exports, overview, publish};

/// Rewrite the files for Hadoop, Ambari, Cloudera Manager, Ansible and Kubernetes from topology.yaml
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rackscope export --hosts-file /etc/hadoop/hosts.json --namenode http://namenode:9870
  rackscope export --cloudera-hosts cm-hosts.json")]
pub(crate) struct Export {
    #[command(flatten)]
    from: FromArgument,
    /// Your present dfs.hosts file, JSON or plain; its entries and admin states are kept
    #[arg(long, value_name = "FILE")]
    hosts_file: Option<PathBuf>,
    /// Cloudera Manager's answer to GET /hosts, whose ids its API needs; later runs remember it
    #[arg(long, value_name = "FILE")]
    cloudera_hosts: Option<PathBuf>,
    #[command(flatten)]
    cluster: ClusterArguments,
}

impl Export {
    /// It leaves `topology.yaml` itself as it is.
    pub(crate) fn run(self) -> Result<Answer> {
        let mut surveyed = Folder::open(&self.from.from)?;
        let cluster = self.cluster.namenodes.connect()?;
        let datanodes = self.cluster.datanodes(cluster.as_ref(), Detail::Nodes)?;

        // The DataNodes may show that a name and an address in the topology are one VM.
        let mut notes = Vec::new();
        if let Some(note) = surveyed.topology.join_twins(&datanodes) {
            notes.push(note);
        }
        notes.extend(cautions(&surveyed, &datanodes));

        notes.extend(self.write(&surveyed, datanodes)?);

        Ok(describe(&surveyed, &notes))
    }

    /// Writes all the files in one change. Returns notes.
    fn write(&self, surveyed: &Surveyed, datanodes: Vec<DataNode>) -> Result<Vec<String>> {
        let Surveyed {
            folder,
            topology,
            contents,
        } = surveyed;
        let admissions = Admissions {
            operators_file: self.hosts_file.as_deref(),
            datanodes,
        };
        let cloudera_hosts = self.cloudera_hosts.as_deref();

        let change = folder.change()?;
        let mut notes = publish::hadoop_files(&change, topology, contents, &admissions)?;
        let export_notes = exports::put(&change, topology, &contents.witnesses, cloudera_hosts)?;
        change.commit()?;

        notes.extend(export_notes);
        Ok(notes)
    }
}

/// What could go wrong when Hadoop is given these files.
fn cautions(surveyed: &Surveyed, datanodes: &[DataNode]) -> Vec<String> {
    let mut cautions = overview::cautions(&surveyed.topology, &surveyed.contents.witnesses);
    if datanodes.is_empty() {
        cautions.push(
            "hosts.json is also HDFS's include list, so HDFS refuses any DataNode that it omits. Before using it, export with --namenode or --dfs-report, so that no DataNode is left out."
                .to_owned(),
        );
    }
    cautions
}

fn describe(surveyed: &Surveyed, notes: &[String]) -> Answer {
    let folder = &surveyed.folder;
    let files = exports::FILES.map(|name| folder.shown(name));
    let mut answer =
        Answer::new(json!({ "folder": folder.path(), "exports": files, "notes": notes }));

    answer.say(format_args!(
        "Wrote Hadoop's files for {} into {}.",
        overview::shape(&surveyed.topology),
        folder.path().display()
    ));
    answer.list("For other tools, as docs/inventories.md explains", &files);
    answer.list("Notes", notes);
    answer
}
