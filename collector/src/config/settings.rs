//! Every key of `rackscope.yaml`, with its default. A test holds the defaults equal to those in
//! `docs/examples/rackscope.yaml`.
//!
//! PC, or processing capacity, is a VM's disk read speed.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use rackscope::discovery::TwoTiers;
use rackscope::plan::{Balance, Request};
use rackscope_wire::{DEFAULT_PORT, Probe};
use serde::Deserialize;

use super::daily_window::DailyWindow;

/// The version of the file's format that this release writes, and the latest that it reads.
pub(crate) const VERSION: u32 = 1;
/// The usual name of the file with the collector's private key.
pub(crate) const KEYS_FILE_NAME: &str = "collector-keys.yaml";

/// Declares a struct and its `Default` from lines of `key: Type = default`, so that each default
/// stands beside its key. A missing key takes its default, and an unknown key is an error.
macro_rules! section {
    (
        $(#[$comment:meta])*
        $name:ident { $($(#[$attribute:meta])* $key:ident: $kind:ty = $default:expr,)* }
    ) => {
        $(#[$comment])*
        #[derive(Debug, Clone, PartialEq, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub(crate) struct $name {
            $($(#[$attribute])* pub $key: $kind,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $default,)* }
            }
        }
    };
}

section! {
    /// The whole file.
    Config {
        /// The version of the file's format.
        version: u32 = VERSION,
        /// Each VM's name or address, with `:port` where that differs from `port`.
        nodes: Vec<String> = Vec::new(),
        /// The agents' TCP port, and their UDP port for probes.
        port: u16 = DEFAULT_PORT,
        /// The file with the collector's private key and the agents' certificate.
        keys: PathBuf = KEYS_FILE_NAME.into(),
        /// How long an agent may take beyond the time that a measurement needs.
        #[serde(with = "humantime_serde")]
        agent_timeout: Duration = Duration::from_secs(3),
        /// More than this share of the agents must answer, or nothing is written.
        quorum_percent: f64 = 50.0,
        /// Files that give VMs a rack or a host, as for `--labels`.
        labels: Vec<PathBuf> = Vec::new(),
        /// Whether the groups are hosts or racks, if round trips show only one level of groups.
        two_tiers: Option<TwoTiers> = None,
        /// The web addresses of every nameservice's NameNodes.
        namenodes: Vec<String> = Vec::new(),
        /// Without Kerberos, the user that fsck runs as. `None` is the user who runs us.
        hdfs_user: Option<String> = None,
        /// The operator's own `dfs.hosts` file, to be merged into `hosts.json`.
        hosts_file: Option<PathBuf> = None,
        hadoop: Hadoop = Hadoop::default(),
        rtt: Rtt = Rtt::default(),
        clock: Clock = Clock::default(),
        pc: Pc = Pc::default(),
        net: Net = Net::default(),
        idle: Idle = Idle::default(),
        watch: Watch = Watch::default(),
    }
}

section! {
    /// How to run Hadoop's own client, for NameNodes with Kerberos or a private certificate authority.
    Hadoop {
        /// Hadoop's installation. `None` is `HADOOP_HOME`, or the `hadoop` command on the path.
        home: Option<PathBuf> = None,
        /// Hadoop's configuration. `None` leaves that to the `hadoop` command.
        conf: Option<PathBuf> = None,
        /// `None` uses the Balancer's keytab if it is enabled and readable, or else the user's ticket.
        keytab: Option<PathBuf> = None,
        /// The keytab's principal, in which `_HOST` stands for this machine's name.
        principal: Option<String> = None,
    }
}

section! {
    /// How round trips are timed.
    Rtt {
        /// The kind of packet and of timestamp. `None` lets the survey choose.
        probe: Option<Probe> = None,
        /// Probes for each pair of VMs in each pass.
        samples: u32 = 16,
        /// The pause between two probes.
        #[serde(with = "humantime_serde")]
        interval: Duration = Duration::from_millis(1),
        /// After this long a probe counts as lost.
        #[serde(with = "humantime_serde")]
        timeout: Duration = Duration::from_millis(100),
        /// Further passes over the pairs that are in doubt.
        refinements: u32 = 3,
    }
}

section! {
    /// How a survey compares the VMs' clocks.
    Clock {
        /// The most time to spend on it. The survey stops sooner if the groups are clear.
        #[serde(with = "humantime_serde")]
        longest: Duration = Duration::from_secs(75),
    }
}

section! {
    /// How disk read speed is measured.
    Pc {
        /// The size of the file that is read on each disk. It should be larger than any cache.
        file_mib: u32 = 128,
        /// How long all VMs read at once.
        #[serde(with = "humantime_serde")]
        window: Duration = Duration::from_secs(5),
        /// How long each round of `survey --contention` reads.
        #[serde(with = "humantime_serde")]
        contention_window: Duration = Duration::from_secs(1),
    }
}

section! {
    /// How network load is measured.
    Net {
        /// How long packets are counted.
        #[serde(with = "humantime_serde")]
        window: Duration = Duration::from_secs(2),
    }
}

section! {
    /// A VM is idle while work other than ours stays under all four of these limits.
    Idle {
        disk_mb_s: f64 = 5.0,
        /// This catches small reads, which keep a disk busy with few bytes.
        disk_busy_percent: f64 = 50.0,
        packets_per_s: f64 = 500.0,
        cpu_percent: f64 = 25.0,
        /// How long every VM must be idle before `watch` benchmarks the disks.
        #[serde(with = "humantime_serde")]
        lasting: Duration = Duration::from_mins(10),
    }
}

section! {
    /// What `rackscope watch` does, and how often.
    Watch {
        /// How often to see who answers, who is idle and which job is due.
        #[serde(with = "humantime_serde")]
        poll_every: Duration = Duration::from_secs(10),
        #[serde(with = "humantime_serde")]
        net_every: Duration = Duration::from_mins(1),
        #[serde(with = "humantime_serde")]
        topology_every: Duration = Duration::from_hours(1),
        /// `None` reads no clocks.
        #[serde(with = "humantime_serde")]
        clock_every: Option<Duration> = Some(Duration::from_mins(1)),
        /// The wait after a failure, and before a survey that is to confirm a change.
        #[serde(with = "humantime_serde")]
        retry_after: Duration = Duration::from_mins(2),
        /// This many surveys in a row must show a change before it is published.
        agreeing_surveys: u32 = 2,
        #[serde(with = "humantime_serde")]
        pc_every: Duration = Duration::from_hours(24),
        /// The time of day in which disks may be benchmarked. `None` is any time.
        pc_window_utc: Option<DailyWindow> = None,
        /// After this long without a benchmark, read speeds are estimated from real work.
        #[serde(with = "humantime_serde")]
        estimate_after: Duration = Duration::from_hours(3 * 24),
        #[serde(with = "humantime_serde")]
        plan_every: Duration = Duration::from_hours(6),
        /// Whether the plan's fsck also walks through every snapshot.
        snapshots: bool = true,
        /// As `plan --balance`.
        balance: Balance = Balance::Pc,
        /// As `plan --exclude`.
        exclude: Vec<String> = Vec::new(),
        /// As `plan --threshold`.
        threshold_percent: f64 = Request::USUAL_THRESHOLD_PERCENT,
        /// As `plan --max-fill`.
        max_fill_percent: f64 = Request::USUAL_MAX_FILL_PERCENT,
        /// A program and its arguments, to run when Hadoop's files change. Empty runs nothing.
        on_change: Vec<String> = Vec::new(),
        /// Where `/metrics` and `/health` are served. A change needs a restart.
        listen: SocketAddr = (Ipv4Addr::LOCALHOST, DEFAULT_PORT + 1).into(),
    }
}
