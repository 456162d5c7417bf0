//! The settings for each way of making HDFS host-aware.

const PACKAGE: &str = "org.apache.hadoop.hdfs.server.blockmanagement";
const POLICY_KEY: &str = "dfs.block.replicator.classname";
pub(super) const STRIPED_POLICY_KEY: &str = "dfs.block.placement.ec.classname";

/// Our policy for erasure-coded writes.
pub(super) fn striped_policy() -> String {
    format!("{PACKAGE}.RackscopeStripedPlacementPolicy")
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Way {
    NodeGroups,
    UpgradeDomains,
    Plugin,
}

impl Way {
    pub const ALL: [Self; 3] = [Self::Plugin, Self::UpgradeDomains, Self::NodeGroups];

    /// Its folder within the output folder.
    pub fn folder(self) -> &'static str {
        match self {
            Self::NodeGroups => "hadoop/nodegroup",
            Self::UpgradeDomains => "hadoop/upgrade-domain",
            Self::Plugin => "hadoop/plugin",
        }
    }

    /// The way that a NameNode's settings select, if any.
    pub fn selected_by<'a>(setting: impl Fn(&str) -> Option<&'a str>) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|way| setting(POLICY_KEY) == Some(&way.policy()))
    }

    fn policy(self) -> String {
        let class = match self {
            Self::NodeGroups => "BlockPlacementPolicyWithNodeGroup",
            Self::UpgradeDomains => "BlockPlacementPolicyWithUpgradeDomain",
            Self::Plugin => "RackscopePlacementPolicy",
        };
        format!("{PACKAGE}.{class}")
    }

    /// Every setting that it needs, for an output folder at `folder` on the NameNode.
    pub fn settings(self, folder: &str) -> Vec<(&'static str, String)> {
        let own = |file: &str| format!("{folder}/{}/{file}", self.folder());
        let script = if self == Self::NodeGroups {
            own("topology.sh")
        } else {
            format!("{folder}/topology.sh")
        };
        let mut settings = vec![
            (POLICY_KEY, self.policy()),
            ("net.topology.script.file.name", script),
        ];
        settings.extend(match self {
            Self::NodeGroups => vec![
                (
                    "net.topology.impl",
                    "org.apache.hadoop.net.NetworkTopologyWithNodeGroup".to_owned(),
                ),
                // Left at true, the key above is ignored and the NameNode does not start.
                ("dfs.use.dfs.network.topology", "false".to_owned()),
                // Else one failure of the script gives the first DataNode one level, and locks out the rest.
                (
                    "dfs.namenode.reject-unresolved-dn-topology-mapping",
                    "true".to_owned(),
                ),
            ],
            Self::UpgradeDomains => vec![
                (
                    "dfs.namenode.hosts.provider.classname",
                    format!("{PACKAGE}.CombinedHostFileManager"),
                ),
                ("dfs.hosts", own("hosts.json")),
            ],
            Self::Plugin => vec![
                (STRIPED_POLICY_KEY, striped_policy()),
                ("rackscope.placement.file", own("placement.txt")),
            ],
        });
        settings
    }

    /// A comment for its `hdfs-site.xml`. The remedy needs our jar, so it cannot be a setting there.
    fn warning(self) -> String {
        if self != Self::NodeGroups {
            return String::new();
        }
        format!(
            "<!-- Warning: with node groups, Hadoop's policy for erasure-coded files takes each host for a rack, and \
             most such files get a real rack whose loss destroys them. If you have any, put rackscope-hadoop.jar on the \
             class path and also set {STRIPED_POLICY_KEY} to {}. -->\n",
            striped_policy()
        )
    }

    pub fn site_xml(self, folder: &str) -> String {
        let escaped = |text: &str| {
            let text = text
                .replace('&', "&amp;")
                .replace('<', "&lt;")
                .replace('>', "&gt;");
            text.replace(char::is_control, "\u{fffd}")
        };
        let property = |(name, value): &(&str, String)| {
            format!(
                "  <property>\n    <name>{name}</name>\n    <value>{}</value>\n  </property>\n",
                escaped(value)
            )
        };
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<!-- Written by Rackscope. Merge all of these into every \
             NameNode's hdfs-site.xml, with the paths as the NameNode sees them. -->\n{}<configuration>\n{}</configuration>\n",
            self.warning(),
            self.settings(folder)
                .iter()
                .map(property)
                .collect::<String>()
        )
    }
}
