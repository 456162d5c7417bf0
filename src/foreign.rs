//! Names a file that was given in the wrong place, or that Rackscope does not read at all.

use rackscope_input::InputError;

/// Every tool below shows what it is within this much of its output.
const HEAD_BYTES: usize = 16 * 1024;

pub(crate) const OPENSTACK_SHORT: &str = "Add --long, as in `openstack server list --long -f json`. That shows hosts to an administrator; \
     a tenant needs `openstack server show -f json` for each VM";
pub(crate) const POWERCLI: &str =
    "Give --labels the file of `Get-VM | Select-Object Name,VMHost | Export-Csv vms.csv`";
const KUBECTL: &str = "Give --labels the output of `kubectl get nodes -o json`";
const GCLOUD: &str = "Give --labels the output of `gcloud compute instances list --format=json`";
const AWS: &str = "Give --labels the output of `aws ec2 describe-instances --output json`";
const REPORT: &str = "Give --labels the output of `hdfs dfsadmin -report`";
const FPING: &str = "Give --rtt a folder with the output of `fping -q -C 20 -f workers 2>&1` from each VM, in a file named after it";
const LABELS: &str = "Give it as --labels";

/// What the reader wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wanted {
    Labels,
    RoundTrips,
    Workers,
}

struct Kind {
    /// All of these are in the file's head.
    marks: &'static [&'static str],
    name: &'static str,
    /// How to get a usable file, or where this one belongs.
    remedy: &'static str,
    /// The readers that take it, and so have better errors of their own.
    read_as: &'static [Wanted],
}

impl Kind {
    fn fits(&self, text: &str) -> bool {
        self.marks.iter().all(|mark| head_of(text).contains(mark))
    }
}

fn head_of(text: &str) -> &str {
    &text[..text.floor_char_boundary(HEAD_BYTES)]
}

const fn unread(marks: &'static [&'static str], name: &'static str, remedy: &'static str) -> Kind {
    Kind {
        marks,
        name,
        remedy,
        read_as: &[],
    }
}

const fn of_labels(marks: &'static [&'static str], name: &'static str) -> Kind {
    Kind {
        marks,
        name,
        remedy: LABELS,
        read_as: &[Wanted::Labels],
    }
}

const fn of_pings(marks: &'static [&'static str], name: &'static str) -> Kind {
    Kind {
        marks,
        name,
        remedy: FPING,
        read_as: &[Wanted::RoundTrips],
    }
}

const fn of_ansible(marks: &'static [&'static str]) -> Kind {
    Kind {
        marks,
        name: "an Ansible inventory",
        remedy: "Give it to `rackscope init --nodes`",
        read_as: &[Wanted::Workers],
    }
}

/// Its headings fit a table of labels and its cells do not, so it would be misread without an error.
const NODETOOL: Kind = unread(
    &["Status=Up/Down"],
    "the output of Cassandra's `nodetool status`",
    "Make a node,rack table from its Address and Rack columns, and give it as --labels",
);

/// The first that fits is taken.
const KINDS: &[Kind] = &[
    NODETOOL,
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
    of_pings(&["bytes from "], "the output of ping"),
    of_pings(&["packets transmitted"], "the output of ping"),
    of_pings(&["xmt/rcv/%loss"], "the output of fping"),
    Kind {
        marks: &["rtt_us"],
        name: "a table of round trips",
        remedy: "Give it as --rtt",
        read_as: &[Wanted::RoundTrips],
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

const HEADED_INVENTORY: Kind = of_ansible(&[]);

/// As in `[datanodes]`.
fn is_heading(line: &str) -> bool {
    let name = line
        .trim()
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    name.is_some_and(|name| name.starts_with(char::is_alphabetic) && !name.contains([',', ' ']))
}

/// For the reader of labels to call first.
pub(crate) fn refuse_lookalike(file: &str, text: &str) -> Result<(), InputError> {
    if NODETOOL.fits(text) {
        let problem = format!("this is {}", NODETOOL.name);
        return Err(InputError::new(file, problem, NODETOOL.remedy));
    }
    Ok(())
}

/// An error that says what the file is, if that can be told and the reader does not take its kind.
pub(crate) fn explain(file: &str, text: &str, wanted: Wanted) -> Option<InputError> {
    let marked = KINDS.iter().find(|kind| kind.fits(text));
    let has_heading = head_of(text).lines().any(is_heading);
    let kind = marked.or(has_heading.then_some(&HEADED_INVENTORY))?;
    if kind.read_as.contains(&wanted) {
        return None;
    }

    let remedy = match wanted {
        Wanted::Workers => "Give Hadoop's workers file, or an Ansible inventory".to_owned(),
        Wanted::RoundTrips if kind.remedy != FPING => FPING.to_owned(),
        Wanted::RoundTrips | Wanted::Labels => kind.remedy.to_owned(),
    };
    let belongs_elsewhere = wanted != Wanted::Labels && kind.remedy == LABELS;
    let hint = if belongs_elsewhere {
        ", which belongs to --labels"
    } else {
        ""
    };
    Some(InputError::new(
        file,
        format!("this is {}{hint}", kind.name),
        remedy,
    ))
}
