//! `init`: writes a new cluster's configuration and keys, two files for the collector and two for the agents.
//!
//! A *probe directory* is where an agent writes the file that it reads to measure a disk's speed.

use std::path::PathBuf;

use anyhow::{Result, bail};
use rackscope::tables::read_workers_of_groups;
use rackscope_input::hdfs_site;
use rackscope_input::probe_dirs::ProbeDirs;
use rackscope_wire::{AgentKeys, CollectorKeys, KEYS_VERSION};
use serde_json::json;

use super::key_files::{self, AGENT_KEYS, Identities};
use crate::config;
use crate::console::{self, Answer, Misuse, counted};

const AGENT_SETTINGS: &str = "agent.yaml";
/// The version of the format of that file.
const AGENT_SETTINGS_VERSION: u32 = 1;
/// All that this command writes.
const FILES: [&str; 4] = [
    config::KEYS_FILE_NAME,
    AGENT_KEYS,
    AGENT_SETTINGS,
    config::FILE_NAME,
];

/// Write a new cluster's configuration and keys
#[derive(clap::Args)]
#[command(after_help = "Examples:
  rackscope init --nodes $HADOOP_CONF_DIR/workers --hdfs-site $HADOOP_CONF_DIR/hdfs-site.xml
  rackscope init --nodes inventory.ini --group datanodes --data-dir /data/1/rackscope")]
pub(crate) struct Init {
    /// Hadoop's workers file, or an Ansible inventory
    #[arg(long, value_name = "FILE")]
    nodes: PathBuf,
    /// Take only this group of the Ansible inventory; may be repeated
    #[arg(long = "group", value_name = "NAME")]
    groups: Vec<String>,
    /// Where to write the files
    #[arg(long, value_name = "DIR", default_value = ".")]
    dir: PathBuf,
    /// A directory that agents may write in to measure read speed, on a disk that HDFS uses; give one for each disk
    #[arg(long = "data-dir", value_name = "DIR")]
    data_dirs: Vec<PathBuf>,
    /// A DataNode's hdfs-site.xml, to choose a directory beside each of its data directories
    #[arg(long, value_name = "FILE", conflicts_with = "data_dirs")]
    hdfs_site: Option<PathBuf>,
}

impl Init {
    /// It writes nothing if any of its files exists.
    pub(crate) fn run(self) -> Result<Answer> {
        let nodes = read_workers_of_groups(console::open(&self.nodes)?, &self.groups)?;
        let probe_dirs = self.probe_dirs()?;
        self.refuse_to_overwrite()?;

        self.save_keys()?;
        self.save_settings(&nodes, &probe_dirs)?;

        Ok(self.describe(&nodes, &probe_dirs))
    }

    /// The directories of `--data-dir`, or one for each disk that `--hdfs-site` gives HDFS.
    fn probe_dirs(&self) -> Result<ProbeDirs> {
        let Some(path) = &self.hdfs_site else {
            let mut given = ProbeDirs::default();
            for directory in &self.data_dirs {
                given.directories.push(std::path::absolute(directory)?);
            }
            return Ok(given);
        };

        let data_dirs = hdfs_site::data_dirs(path)?;
        // Only on a DataNode can we see which of the directories are on one disk.
        let is_on_a_datanode = data_dirs.iter().all(|directory| directory.is_dir());
        if is_on_a_datanode {
            Ok(ProbeDirs::on_this_machine(&data_dirs))
        } else {
            Ok(ProbeDirs::from_paths_alone(&data_dirs))
        }
    }

    fn refuse_to_overwrite(&self) -> Result<()> {
        for name in FILES {
            if self.dir.join(name).exists() {
                bail!(Misuse(format!(
                    "{} exists, and new keys would lock its agents out. To add a VM, edit rackscope.yaml; to replace keys, run \
                     `rackscope keys`; for another cluster, choose another --dir",
                    self.shown(name)
                )));
            }
        }
        Ok(())
    }

    /// Makes an identity for each side, and has each trust only the other's.
    fn save_keys(&self) -> Result<()> {
        let Identities { agent, collector } = Identities::generate()?;
        let agent_keys = AgentKeys {
            version: KEYS_VERSION,
            identity: agent.clone(),
            trusted_collectors: vec![collector.certificate.clone()],
        };
        let collector_keys = CollectorKeys {
            version: KEYS_VERSION,
            identity: collector,
            trusted_agents: vec![agent.certificate],
            next: None,
        };

        key_files::save_collector_keys(&self.dir.join(config::KEYS_FILE_NAME), &collector_keys)?;
        key_files::save_agent_keys(&self.dir.join(AGENT_KEYS), &agent_keys)
    }

    fn save_settings(&self, nodes: &[String], probe_dirs: &ProbeDirs) -> Result<()> {
        key_files::save_settings(
            &self.dir.join(AGENT_SETTINGS),
            "The same on every VM. See docs/configuration.md.",
            &json!({ "version": AGENT_SETTINGS_VERSION, "data_dirs": probe_dirs.directories }),
        )?;
        key_files::save_settings(
            &self.dir.join(config::FILE_NAME),
            "The collector's settings. See docs/configuration.md.",
            &json!({ "version": config::VERSION, "nodes": nodes }),
        )
    }

    fn describe(&self, nodes: &[String], probe_dirs: &ProbeDirs) -> Answer {
        let mut answer = Answer::new(json!({
            "nodes": nodes,
            "files": FILES.map(|name| self.shown(name)),
            "data_dirs": probe_dirs.directories,
            "notes": probe_dirs.notes,
        }));
        answer.say(format_args!(
            "Wrote the configuration and keys for {}.",
            counted(nodes.len() as u64, "VM")
        ));
        answer.list("Notes", &probe_dirs.notes);
        answer.list("Next", &self.next_steps(probe_dirs));
        answer
    }

    fn next_steps(&self, probe_dirs: &ProbeDirs) -> Vec<String> {
        let settings = self.shown(AGENT_SETTINGS);
        let mut next = Vec::new();
        if probe_dirs.directories.is_empty() {
            next.push(format!(
                "To measure disk read speed, list a directory on each data disk under data_dirs in {settings}"
            ));
        } else if self.hdfs_site.is_some() {
            let directories: Vec<String> = probe_dirs
                .directories
                .iter()
                .map(|path| path.display().to_string())
                .collect();
            next.push(format!(
                "On every VM, make these directories, owned by the user rackscope-agent: {}",
                directories.join(", ")
            ));
        }

        next.push(format!(
            "Copy {settings} and {} to /etc/rackscope on every VM, and start rackscope-agent there",
            self.shown(AGENT_KEYS)
        ));
        next.push(format!(
            "rackscope survey --config {}",
            self.shown(config::FILE_NAME)
        ));
        next
    }

    /// The path of one of the files, for a message.
    fn shown(&self, name: &str) -> String {
        self.dir.join(name).display().to_string()
    }
}
