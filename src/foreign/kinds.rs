//! The list of the kinds of file that can be recognised: how to tell each, what to call it, and
//! what to give instead.

// How to get a usable file, for the remedies that several kinds share or that are long.
const POWERCLI: &str =
    "Give --labels the file of `Get-VM | Select-Object Name,VMHost | Export-Csv vms.csv`";
const KUBECTL: &str = "Give --labels the output of `kubectl get nodes -o json`";
const GCLOUD: &str = "Give --labels the output of `gcloud compute instances list --format=json`";
const AWS: &str = "Give --labels the output of `aws ec2 describe-instances --output json`";
const REPORT: &str = "Give --labels the output of `hdfs dfsadmin -report`";
pub(super) const FPING: &str = "Give --rtt a folder with the output of `fping -q -C 20 -f workers 2>&1` from each VM, in a file named after it";

/// What a reader reads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wanted {
    Labels,
    RoundTrips,
    Workers,
}

pub(super) struct Kind {
    /// A file is of this kind if all of these are near its start.
    pub marks: &'static [&'static str],
    /// Completes the words "this is".
    pub name: &'static str,
    /// How to get a usable file, or where this one belongs.
    pub remedy: &'static str,
    /// The reader that takes it, if any. That reader has better errors of its own.
    pub read_as: Option<Wanted>,
    /// Whether it would be misread as labels without any error, and so must be refused beforehand.
    pub is_lookalike: bool,
}

/// A kind that none of the readers of labels, round trips and workers takes.
const fn unread(marks: &'static [&'static str], name: &'static str, remedy: &'static str) -> Kind {
    Kind {
        marks,
        name,
        remedy,
        read_as: None,
        is_lookalike: false,
    }
}

const fn of_labels(marks: &'static [&'static str], name: &'static str) -> Kind {
    Kind {
        read_as: Some(Wanted::Labels),
        ..unread(marks, name, "Give it as --labels")
    }
}

const fn of_pings(marks: &'static [&'static str], name: &'static str) -> Kind {
    Kind {
        read_as: Some(Wanted::RoundTrips),
        ..unread(marks, name, FPING)
    }
}

const fn of_ansible(marks: &'static [&'static str]) -> Kind {
    Kind {
        read_as: Some(Wanted::Workers),
        ..unread(
            marks,
            "an Ansible inventory",
            "Give it to `rackscope init --nodes`",
        )
    }
}

/// An inventory that shows only by a heading such as `[datanodes]`, which no fixed mark can match.
pub(super) const HEADED_INVENTORY: Kind = of_ansible(&[]);

/// The first that fits is taken.
pub(super) const KINDS: &[Kind] = &[
    // Its headings fit a table of labels, and its cells do not.
    Kind {
        marks: &["Status=Up/Down"],
        name: "the output of Cassandra's `nodetool status`",
        remedy: "Make a node,rack table from its Address and Rack columns, and give it as --labels",
        read_as: None,
        is_lookalike: true,
    },
    // Hadoop's files, and our own.
    unread(
        &["FSCK started by"],
        "the output of `hdfs fsck`",
        "Give it to `rackscope plan --fsck`",
    ),
    unread(&["#!/"], "a script", REPORT),
    unread(
        &["<configuration"],
        "a Hadoop configuration file",
        "Give hdfs-site.xml to `rackscope init --hdfs-site`",
    ),
    unread(
        &["Node-Id", "Node-State"],
        "the output of `yarn node -list`, which has no racks",
        REPORT,
    ),
    unread(
        &["racks:", "hosts:", "nodes:"],
        "a topology.yaml",
        "Put it in a folder, and give that to `rackscope export --from`",
    ),
    // Inventories in a form that is not read, or that lacks the hosts.
    unread(
        &["VMID", "BOOTDISK"],
        "the output of `qm list`, which names no host",
        "Give --labels the output of `pvesh get /cluster/resources --type vm --output-format json`",
    ),
    unread(
        &[" Id ", " Name ", " State\n---"],
        "the output of `virsh list`, which names no host",
        "Make a node,host table from `virsh list --name` on each host, and give it as --labels",
    ),
    unread(
        &["NAME", "ROLES", "VERSION"],
        "a table of Kubernetes nodes",
        KUBECTL,
    ),
    unread(
        &["NAME", "READY", "RESTARTS"],
        "a table of Kubernetes pods",
        KUBECTL,
    ),
    unread(
        &["\"kind\"", "\"Pod\""],
        "a list of Kubernetes pods",
        KUBECTL,
    ),
    unread(&["apiVersion:", "kind:"], "Kubernetes YAML", KUBECTL),
    unread(
        &["Roles:", "Taints:"],
        "the output of `kubectl describe`",
        KUBECTL,
    ),
    unread(&["kind: compute#instance"], "gcloud's YAML", GCLOUD),
    unread(
        &["RESERVATIONS", "INSTANCES"],
        "the AWS command line's text",
        AWS,
    ),
    unread(
        &["DescribeInstance", "|"],
        "the AWS command line's table",
        AWS,
    ),
    unread(
        &["Reservations:", "Instances:"],
        "the AWS command line's YAML",
        AWS,
    ),
    unread(
        &["| Field", "| Value"],
        "an OpenStack table of one server",
        "Add `-f json` to the command",
    ),
    unread(
        &["PowerState", "MemoryGB"],
        "PowerCLI's list of VMs, without VMHost",
        POWERCLI,
    ),
    unread(
        &["\"terraform_version\""],
        "Terraform's state",
        "Give --labels the JSON of the cloud's own command line, as docs/inventories.md lists it",
    ),
    // Network measurements that cannot serve as round trips.
    unread(
        &["\"podResults\""],
        "the JSON of a Goldpinger mesh, whose times are whole milliseconds of HTTP",
        FPING,
    ),
    unread(&["traceroute to "], "the output of traceroute", FPING),
    unread(&["Loss%", "Wrst"], "the output of mtr", FPING),
    unread(
        &["Interval", "Transfer", "bits/sec"],
        "the output of iperf, which measures bandwidth",
        FPING,
    ),
    unread(
        &["Reply from ", "TTL="],
        "the output of Windows' ping, which has whole milliseconds",
        FPING,
    ),
    // Files that one of the readers takes.
    of_pings(&["bytes from "], "the output of ping"),
    of_pings(&["packets transmitted"], "the output of ping"),
    of_pings(&["xmt/rcv/%loss"], "the output of fping"),
    Kind {
        marks: &["rtt_us"],
        name: "a table of round trips",
        remedy: "Give it as --rtt",
        read_as: Some(Wanted::RoundTrips),
        is_lookalike: false,
    },
    of_labels(&["[network_topology]"], "Ambari's rack table"),
    of_labels(&["<node ", "rack="], "Cloudera's topology.map"),
    of_labels(
        &["Configured Capacity:"],
        "the output of `hdfs dfsadmin -report`",
    ),
    of_labels(&["Rack: /"], "the output of `hdfs dfsadmin -printTopology`"),
    of_labels(&["\"InstanceId\""], "the AWS command line's JSON"),
    of_labels(&["\"vmId\""], "the Azure command line's JSON"),
    of_labels(&["\"compute#instance\""], "gcloud's JSON"),
    of_labels(&["\"kind\"", "\"Node\""], "a list of Kubernetes nodes"),
    of_ansible(&["ansible_"]),
    of_ansible(&["\"hostvars\""]),
];
