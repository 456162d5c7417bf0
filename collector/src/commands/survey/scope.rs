//! Which measurements a survey is asked to take.

/// One kind of measurement. The variants have no doc comments, which would lengthen `--help`.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Part {
    // Round trips between the VMs.
    Rtt,
    // The rates of the VMs' clocks.
    Clock,
    // Disk read speed.
    Pc,
    // Network load.
    Net,
}

/// The flags that choose the measurements.
#[derive(clap::Args)]
pub(super) struct Scope {
    /// Measure only these, and keep the earlier figures for the rest: rtt is round trips, clock is clock rates, pc is disk read speed, and net is network load
    #[arg(
        long,
        value_delimiter = ',',
        value_name = "PARTS",
        default_value = "rtt,clock,pc,net"
    )]
    only: Vec<Part>,
    /// Also find the VMs that share a disk, and so a host. This loads the disks for a minute or more
    #[arg(long)]
    pub contention: bool,
}

impl Scope {
    pub(super) fn includes(&self, part: Part) -> bool {
        self.only.contains(&part)
    }

    /// Whether `--only` names this part and no other, so that the survey fails if the part does.
    pub(super) fn is_just(&self, part: Part) -> bool {
        self.only == [part]
    }

    /// Whether the topology is inferred again. Speeds and loads only change the VMs' weights.
    pub(super) fn shapes_the_topology(&self) -> bool {
        self.includes(Part::Rtt) || self.includes(Part::Clock)
    }
}
