//! The NameNode's settings for each method of making HDFS aware of hosts. `docs/hadoop.md` compares
//! the methods.

use std::fmt::Write;

/// The Java package of Hadoop's placement policies, and of ours.
const PACKAGE: &str = "org.apache.hadoop.hdfs.server.blockmanagement";

/// Names the placement policy for replicated files.
const POLICY_KEY: &str = "dfs.block.replicator.classname";
/// Names the placement policy for erasure-coded files, which Hadoop calls striped.
pub(super) const STRIPED_POLICY_KEY: &str = "dfs.block.placement.ec.classname";
/// Names the script that tells Hadoop each node's rack.
pub(super) const SCRIPT_KEY: &str = "net.topology.script.file.name";
/// Names a table that does the script's job.
pub(super) const TABLE_KEY: &str = "net.topology.table.file.name";

/// The class of our policy for erasure-coded files.
pub(super) fn striped_policy() -> String {
    format!("{PACKAGE}.RackscopeStripedPlacementPolicy")
}

/// A method of making HDFS keep a block's replicas on different hosts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// Hadoop's node group policy, with each host as a group below its rack.
    NodeGroups,
    /// Hadoop's upgrade domain policy, with each host as a domain.
    UpgradeDomains,
    /// Rackscope's own placement policy, from `rackscope-hadoop.jar`.
    Plugin,
}

impl Way {
    /// Every method, with Rackscope's own first.
    pub const ALL: [Self; 3] = [Self::Plugin, Self::UpgradeDomains, Self::NodeGroups];

    /// Where its files are, within the output folder.
    pub fn folder(self) -> &'static str {
        match self {
            Self::NodeGroups => "hadoop/nodegroup",
            Self::UpgradeDomains => "hadoop/upgrade-domain",
            Self::Plugin => "hadoop/plugin",
        }
    }

    /// The method that a NameNode uses, if any. `setting` looks up a key in its configuration.
    pub fn selected_by<'a>(setting: impl Fn(&str) -> Option<&'a str>) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|method| setting(POLICY_KEY) == Some(&method.policy()))
    }

    /// The class of its placement policy.
    fn policy(self) -> String {
        let class = match self {
            Self::NodeGroups => "BlockPlacementPolicyWithNodeGroup",
            Self::UpgradeDomains => "BlockPlacementPolicyWithUpgradeDomain",
            Self::Plugin => "RackscopePlacementPolicy",
        };
        format!("{PACKAGE}.{class}")
    }

    /// The key and value of every setting that it needs, for an output folder that the NameNode
    /// sees at `folder`.
    pub fn settings(self, folder: &str) -> Vec<(&'static str, String)> {
        let own_folder = format!("{folder}/{}", self.folder());
        let rack_script = format!("{folder}/topology.sh");

        match self {
            Self::NodeGroups => vec![
                (POLICY_KEY, self.policy()),
                (SCRIPT_KEY, format!("{own_folder}/topology.sh")),
                (
                    "net.topology.impl",
                    "org.apache.hadoop.net.NetworkTopologyWithNodeGroup".to_owned(),
                ),
                // If this stays true, the key above is ignored and the NameNode does not start.
                ("dfs.use.dfs.network.topology", "false".to_owned()),
                // Without this, one failure of the script gives the first DataNode a path of one
                // level, and the NameNode then refuses all the others for having two.
                (
                    "dfs.namenode.reject-unresolved-dn-topology-mapping",
                    "true".to_owned(),
                ),
            ],
            Self::UpgradeDomains => vec![
                (POLICY_KEY, self.policy()),
                (SCRIPT_KEY, rack_script),
                (
                    "dfs.namenode.hosts.provider.classname",
                    format!("{PACKAGE}.CombinedHostFileManager"),
                ),
                ("dfs.hosts", format!("{own_folder}/hosts.json")),
            ],
            Self::Plugin => vec![
                (POLICY_KEY, self.policy()),
                (SCRIPT_KEY, rack_script),
                (STRIPED_POLICY_KEY, striped_policy()),
                (
                    "rackscope.placement.file",
                    format!("{own_folder}/placement.txt"),
                ),
            ],
        }
    }

    /// Its [settings](Self::settings) as an `hdfs-site.xml`, for the operator to merge into theirs.
    pub fn site_xml(self, folder: &str) -> String {
        let mut properties = String::new();
        for (name, value) in self.settings(folder) {
            let value = escape_xml(&value);
            // Writing to a string cannot fail.
            _ = write!(
                properties,
                "  <property>\n    <name>{name}</name>\n    <value>{value}</value>\n  </property>\n"
            );
        }

        let warning = self.xml_warning();
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
             <!-- Written by Rackscope. Merge all of these into every NameNode's hdfs-site.xml, \
             with the paths as the NameNode sees them. -->\n\
             {warning}<configuration>\n\
             {properties}</configuration>\n"
        )
    }

    /// A comment for its `hdfs-site.xml`, or nothing. The remedy needs our jar, which the operator
    /// may not have installed, so it cannot simply be one more setting.
    fn xml_warning(self) -> String {
        if self != Self::NodeGroups {
            return String::new();
        }
        format!(
            "<!-- Warning: with node groups, Hadoop's policy for erasure-coded files takes each \
             host for a rack, and most such files get a real rack whose loss destroys them. If you \
             have any, put rackscope-hadoop.jar on the class path and also set \
             {STRIPED_POLICY_KEY} to {}. -->\n",
            striped_policy()
        )
    }
}

/// XML cannot hold most control characters even when escaped, so they become U+FFFD.
fn escape_xml(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(char::is_control, "\u{fffd}")
}
