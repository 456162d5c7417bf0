//! What can be wrong with a NameNode, and how each problem is told to the operator.

use serde::Serialize;

use crate::hadoop::settings::Way;
use crate::names::some_of;

/// How bad a finding is. The worse sorts first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// Data is less safe than it should be, or a DataNode is locked out.
    Error,
    /// Something could be better, or could not be checked.
    Warning,
}

/// One thing that is wrong with a NameNode.
#[derive(Debug, Clone, Serialize)]
pub struct Finding {
    /// A fixed word for the kind of problem, for scripts.
    pub check: &'static str,
    /// How bad it is.
    pub severity: Severity,
    /// What was seen, in sentences.
    pub problem: String,
    /// What the operator can do about it, in sentences.
    pub remedy: &'static str,
}

/// A DataNode that the NameNode has in another place than the survey does.
pub(super) struct Misplaced<'a> {
    pub address: &'a str,
    pub believed: &'a str,
    pub surveyed: String,
}

/// A finding before it is put into words. [`Problem::description`] says what each means.
pub(super) enum Problem<'a> {
    DataNodesWithoutAgent {
        addresses: Vec<&'a str>,
    },
    Unregistered {
        names: Vec<&'a str>,
    },
    NoRackView,
    MixedDepths,
    HostScriptWithoutNodeGroups,
    NoScript {
        severity: Severity,
    },
    OldTopology {
        severity: Severity,
        misplaced: Vec<Misplaced<'a>>,
    },
    NotHostAware,
    IncompleteSettings {
        method: Way,
        keys: Vec<&'static str>,
    },
    TooFewHosts {
        replication: usize,
        hosts: usize,
    },
    OldUpgradeDomains {
        addresses: Vec<&'a str>,
    },
    ErasureCodingWithNodeGroups,
    ErasureCodingNotHostAware,
}

impl Problem<'_> {
    pub(super) fn finding(&self) -> Finding {
        Finding {
            check: self.check(),
            severity: self.severity(),
            problem: self.description(),
            remedy: self.remedy(),
        }
    }

    /// Scripts match these words, so they never change.
    fn check(&self) -> &'static str {
        match self {
            Self::DataNodesWithoutAgent { .. } => "datanode-without-agent",
            Self::Unregistered { .. } => "unregistered",
            Self::NoRackView => "no-rack-view",
            Self::MixedDepths => "mixed-depths",
            Self::HostScriptWithoutNodeGroups => "host-script-without-node-groups",
            Self::NoScript { .. } => "no-script",
            Self::OldTopology { .. } => "old-topology",
            Self::NotHostAware => "not-host-aware",
            Self::IncompleteSettings { .. } => "incomplete-settings",
            Self::TooFewHosts { .. } => "too-few-hosts",
            Self::OldUpgradeDomains { .. } => "old-upgrade-domains",
            Self::ErasureCodingWithNodeGroups => "erasure-coding-with-node-groups",
            Self::ErasureCodingNotHostAware => "erasure-coding-not-host-aware",
        }
    }

    fn severity(&self) -> Severity {
        match self {
            Self::NoScript { severity } | Self::OldTopology { severity, .. } => *severity,
            Self::DataNodesWithoutAgent { .. }
            | Self::MixedDepths
            | Self::HostScriptWithoutNodeGroups
            | Self::IncompleteSettings { .. }
            | Self::TooFewHosts { .. }
            | Self::OldUpgradeDomains { .. } => Severity::Error,
            Self::Unregistered { .. }
            | Self::NoRackView
            | Self::NotHostAware
            | Self::ErasureCodingWithNodeGroups
            | Self::ErasureCodingNotHostAware => Severity::Warning,
        }
    }

    #[expect(
        clippy::too_many_lines,
        reason = "it is a table of texts, with no logic"
    )]
    fn description(&self) -> String {
        match self {
            Self::DataNodesWithoutAgent { addresses } => format!(
                "These DataNodes were not surveyed: {}. HDFS takes them for a rack of their own, \
                 and fills them first.",
                some_of(addresses)
            ),
            Self::Unregistered { names } => format!(
                "The NameNode lists these surveyed VMs neither as live nor as dead DataNodes: {}.",
                some_of(names)
            ),
            Self::NoRackView => String::from(
                "The NameNode does not say where it believes its DataNodes are, so its racks were \
                 not checked.",
            ),
            Self::MixedDepths => String::from(
                "The DataNodes' locations differ in depth, as /rack and /rack/host do, from each \
                 other or from what the placement policy needs.",
            ),
            Self::HostScriptWithoutNodeGroups => String::from(
                "The NameNode is given /rack/host paths without the node group policy. It takes \
                 each host for a rack, and puts two replicas of nearly every block on one host.",
            ),
            Self::NoScript { .. } => {
                String::from("The NameNode has no topology script, and sees one rack.")
            }
            Self::OldTopology { misplaced, .. } => format!(
                "The NameNode's topology is not the surveyed one: {}.",
                some_of(misplaced.iter().map(Misplaced::description))
            ),
            Self::NotHostAware => String::from(
                "VMs share hosts, and the NameNode's placement policy knows nothing of hosts.",
            ),
            Self::IncompleteSettings { method, keys } => format!(
                "These settings are missing, or differ from {}/hdfs-site.xml: {}.",
                method.folder(),
                some_of(keys)
            ),
            Self::TooFewHosts { replication, hosts } => format!(
                "{replication} replicas need {replication} hosts under this policy, and there are \
                 {hosts}: blocks stay under-replicated."
            ),
            Self::OldUpgradeDomains { addresses } => format!(
                "The upgrade domain is not the surveyed host for {}.",
                some_of(addresses)
            ),
            Self::ErasureCodingWithNodeGroups => String::from(
                "With node groups, Hadoop's policy for erasure-coded files takes each host for a \
                 rack. Most such files then have so many fragments in one real rack that its loss \
                 destroys them.",
            ),
            Self::ErasureCodingNotHostAware => String::from(
                "A block's replicas are kept on different hosts, but the fragments of an \
                 erasure-coded file may share one.",
            ),
        }
    }

    fn remedy(&self) -> &'static str {
        match self {
            Self::DataNodesWithoutAgent { .. } => {
                "Install agents there, add them to rackscope.yaml and survey again."
            }
            Self::Unregistered { .. } => {
                "If they run DataNodes, look in their logs. InvalidTopologyException means mixed \
                 depths: give every node a path of one depth, as Rackscope's scripts do, and \
                 restart the NameNodes."
            }
            Self::NoRackView => {
                "Give the output of `hdfs dfsadmin -report` as --dfs-report as well."
            }
            Self::MixedDepths => {
                "Use one of Rackscope's scripts for every node, and restart the NameNodes."
            }
            Self::HostScriptWithoutNodeGroups => {
                "Switch to the plain topology.sh, or add every setting of \
                 hadoop/nodegroup/hdfs-site.xml. Restart the NameNodes, then run `rackscope plan`."
            }
            Self::NoScript { .. } => {
                "Set net.topology.script.file.name to topology.sh, and restart the NameNodes."
            }
            Self::OldTopology { .. } => {
                "Install the new script and restart every NameNode: it caches each answer for \
                 good, and -refreshNodes does not ask again."
            }
            Self::NotHostAware => {
                "Set up one of the three methods in docs/hadoop.md, so that HDFS keeps a block's \
                 replicas on different hosts."
            }
            Self::IncompleteSettings { .. } => {
                "Merge every setting of that file into each NameNode's hdfs-site.xml, and restart \
                 the NameNodes."
            }
            Self::TooFewHosts { .. } => {
                "Add hosts, or use Rackscope's placement policy, which puts two replicas on one \
                 host when there is no other."
            }
            Self::OldUpgradeDomains { .. } => {
                "Install the new hosts.json and run `hdfs dfsadmin -refreshNodes`."
            }
            Self::ErasureCodingWithNodeGroups | Self::ErasureCodingNotHostAware => {
                "If you have erasure-coded files, put this release's rackscope-hadoop.jar on the \
                 class path, set dfs.block.placement.ec.classname to \
                 org.apache.hadoop.hdfs.server.blockmanagement.RackscopeStripedPlacementPolicy, \
                 restart the NameNodes, and run `rackscope plan`."
            }
        }
    }
}

impl Misplaced<'_> {
    fn description(&self) -> String {
        format!(
            "{} is in {}, not {}",
            self.address, self.believed, self.surveyed
        )
    }
}
