//! What discovery has to tell the operator, as values. The code that decides produces these, and
//! `wording` alone turns them into sentences.
//!
//! A *tier* is a class of round trips that take about the same time, and the *nearest groups* are
//! the sets of VMs that the quickest tier connects.

use super::ids::VmId;
use super::places::LevelKind;

/// One note for the operator, by its subject.
#[derive(Debug)]
pub(super) enum Finding {
    LabelInput(LabelInputFinding),
    LabelledRack(LabelledRackFinding),
    Contradiction(Contradiction),
    RoundTrip(RoundTripFinding),
    NearestGroups(NearestGroupsDoubt),
    Clock(ClockFinding),
    Disk(DiskFinding),
    Host(HostDoubt),
    Absence(Absence),
}

/// A flaw in the labels themselves, seen before any measurement is looked at.
#[derive(Debug, Clone)]
pub(super) enum LabelInputFinding {
    /// Each of these names or addresses is given to several VMs, so it identifies none.
    SharedSpellings { spellings: Vec<String> },
    /// The VMs of each of these hosts are labelled in several racks or zones. It was kept whole.
    HostsKeptWhole { hosts: Vec<String> },
    /// Each of these names occurs in several racks or zones, and was taken for a host in each.
    HostNamesReused { hosts: Vec<String> },
    /// A file lacks what its kind is usually given for. `advice` is ready text from its reader.
    FileLacksPlaces { file: String, advice: &'static str },
    /// The labels of these names match no VM.
    Unmatched { names: Vec<String> },
    /// The labels of these names contradict an earlier label, under another name, of the same VM.
    Disputed { names: Vec<String> },
    /// So many VMs are known only by name, and so many only by address. They may be the same.
    PossibleDuplicates { by_name: usize, by_address: usize },
    /// More VMs have this host's name from their hypervisor than a host could hold.
    ImplausibleNamedHost { host: String, vm_count: usize },
    /// Hosts are given by ids that cannot all be compared.
    MixedScopes,
}

/// Two entries of the label files give one VM different places. This is an error, not a note.
#[derive(Debug)]
pub(super) struct LabelConflict {
    pub vm_name: String,
    pub level: LevelKind,
    /// The file of the later entry.
    pub file: String,
    /// Its line, if the format has lines.
    pub line: Option<usize>,
}

/// Something unexpected that following the labels did to the racks.
#[derive(Debug)]
pub(super) enum LabelledRackFinding {
    /// Other VMs have a rack label, but nothing gives one to these.
    Missing { vms: Vec<VmId> },
    /// One rack label occurs in distant zones, and became a rack in each.
    SplitByZone,
    /// The labels are paths whose last part was taken for a rack, but could be a host.
    PathsMayEndInHosts,
    /// Only zones are labelled and no racks were measured, so each zone is a rack.
    ZonesAreRacks,
}

/// A measurement disagrees with the labels, which were followed.
#[derive(Debug)]
pub(super) enum Contradiction {
    /// These VMs have one label on this level, but measure as several groups.
    LabelledAsOne { level: LevelKind, vms: Vec<VmId> },
    /// These VMs measure as one group on this level, but have several labels.
    MeasuredAsOne { level: LevelKind, vms: Vec<VmId> },
    /// These VMs measure as one host, but are labelled in several racks or zones.
    HostAcrossLabelledRacks { vms: Vec<VmId> },
}

/// A limit of the round trips, or what was done about one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum RoundTripFinding {
    /// Several groupings fit, or the tiers are barely clear of the noise.
    Blurred,
    /// The round trips of these VMs fit the group that they were put in badly.
    Misfits { vms: Vec<VmId> },
    /// These VMs were put on a host with others because no good sample shows them apart.
    KeptTogether { vms: Vec<VmId> },
    /// These VMs were left on separate hosts although some of their pairs were never measured.
    UnmeasuredApart { vms: Vec<VmId> },
    /// There are several zones and no racks show in any, so each zone is a rack.
    ZonesAreRacks { zone_count: usize },
    /// The operator has said that the nearest groups are racks, but a third tier makes them hosts.
    SaidRacksAreHosts,
    /// Some pairs of measured VMs have no round trip.
    MissingPairs { missing: usize, all: usize },
    /// Some two zones have no measured pair between them, so they may be one.
    ZonesMayBeOne,
    /// These VMs are far from all others: they are slow, or in another zone.
    Outliers { vms: Vec<VmId> },
    /// Some VMs are away and the rest divide as before, so the previous topology stands.
    PreviousInterpretationKept,
    /// No tiers show, so racks and hosts were kept from the previous topology.
    LastKnownPlacesKept,
}

/// Round trips show the nearest groups but not what they are, and one interpretation was chosen.
#[derive(Debug, Clone, Copy)]
pub(super) enum NearestGroupsDoubt {
    /// Labels make each group a rack. Each is small enough to be one host too, and was taken for one.
    RacksMayBeHosts,
    /// They were taken for hosts, although even the smallest has this many VMs.
    LargeForHosts { smallest: usize },
    /// There are only two tiers, so the groups may be hosts or racks.
    HostsOrRacks {
        group_count: usize,
        taken_for: TakenFor,
    },
    /// They are small and far apart, so may be zones or hosts. Each was taken for a rack of one host.
    ZonesOrHosts,
}

/// What groups that may be hosts or racks were taken for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum TakenFor {
    Hosts,
    RacksOfOneHost,
    Racks,
}

/// A limit of the clocks, or a surprise in them.
#[derive(Debug)]
pub(super) enum ClockFinding {
    /// Most or all counters run at one rate, which tells nothing of hosts.
    CommonRate,
    /// These VMs have no usable readings.
    Unusable { vms: Vec<VmId> },
    /// These VMs were joined into hosts that span the racks that round trips show.
    HostsAcrossRacks { vms: Vec<VmId> },
}

/// Why the disk test says little of the hosts.
#[derive(Debug)]
pub(super) enum DiskFinding {
    /// More VMs slowed each other than a host holds.
    SharedStorage,
    /// So few of the measured VMs slowed another that the disks may not be local to the hosts.
    LittleSharing { sharing: usize, all: usize },
}

/// Why hosts are not certain after all witnesses were asked.
#[derive(Debug)]
pub(super) enum HostDoubt {
    /// No measurement showed any host.
    NoneSeen,
    /// The witnesses group these VMs differently.
    Disputed { vms: Vec<VmId> },
    /// The hosts of these VMs rest on clock rates alone.
    OnlyClockRates { vms: Vec<VmId> },
    /// These VMs seem alone on their hosts only because they slowed nobody's disk.
    OnlyUnsharedDisks { vms: Vec<VmId> },
    /// Other hosts were seen, but no witness speaks of these VMs.
    Unseen { vms: Vec<VmId> },
}

/// VMs that are not in the topology on the strength of this survey.
#[derive(Debug)]
pub(super) enum Absence {
    /// They were not measured, and are at their labelled or last known place.
    Stale { names: Vec<String> },
    /// They have too few round trips for a place.
    TooFewRoundTrips { names: Vec<String> },
    /// There are no round trips at all, and nothing else places them.
    NothingPlaces { names: Vec<String> },
    /// They were in the previous topology, but the input does not name them.
    Dropped { names: Vec<String> },
}
