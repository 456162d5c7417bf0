//! What must hold of any topology that discovery gives.

use std::sync::LazyLock;

use rackscope::discovery::{Clocks, Evidence, Labels, RttSamples, infer};
use rackscope::hadoop::{Depth, Locations};
use rackscope::topology::Topology;
use rackscope_input::{InputError, Source};

use crate::reading::{FILE_NAME, read_back};

/// Inference takes cubic time. Larger inputs would slow the search and reach no other code.
const MOST_VMS: usize = 40;

/// Two hosts of two VMs in one rack and a lone VM in another, named as in the sample inventories.
static FIVE_VMS: LazyLock<RttSamples> = LazyLock::new(|| {
    let matrix = ",dn1,dn2,dn3,dn4,dn5\n\
                  dn1,0,100,250,250,500\n\
                  dn2,100,0,250,250,500\n\
                  dn3,250,250,0,100,500\n\
                  dn4,250,250,100,0,500\n\
                  dn5,500,500,500,500,0";
    read_back(matrix, RttSamples::read)
});

/// Reads one VM's ping output beside a second VM's, since one VM's alone gives no topology.
pub(crate) fn read_pings(source: Source<'_>) -> Result<RttSamples, InputError> {
    let second = Source::new("b.txt", &b"c : 0.41 0.40"[..]);
    RttSamples::read_pings(FILE_NAME, [Ok(source), second])
}

/// Every VM that has round trips is either placed or listed as unplaced.
pub(crate) fn check_round_trips(samples: &RttSamples) {
    if samples.names().len() > MOST_VMS {
        return;
    }

    let mut evidence = Evidence::default();
    evidence.samples = Some(samples);
    let topology = infer(&evidence).topology;

    assert_eq!(vms_in(&topology), samples.names().len());
    check_topology(&topology);
}

/// Every VM whose clock was read is placed.
pub(crate) fn check_clocks(clocks: &Clocks) {
    if clocks.names().len() > MOST_VMS {
        return;
    }

    let mut evidence = Evidence::default();
    evidence.clocks = Some(clocks);
    let topology = infer(&evidence).topology;

    assert_eq!(topology.nodes.len(), clocks.names().len());
    assert!(clocks.summaries().len() <= clocks.names().len());
    assert!(clocks.steps().len() <= clocks.names().len());
    assert!(!clocks.is_clear() || clocks.rounds() > 1);
    check_topology(&topology);
}

/// Labels give a sound topology alone, and lose no measured VM beside round trips.
pub(crate) fn check_labels(labels: &Labels) {
    let mut evidence = Evidence::default();
    evidence.labels = Some(labels);
    check_topology(&infer(&evidence).topology);

    evidence.samples = Some(&FIVE_VMS);
    let topology = infer(&evidence).topology;
    assert_eq!(vms_in(&topology), FIVE_VMS.names().len());
    check_topology(&topology);
}

/// A topology can be given to Hadoop, and the next command reads it back with every VM in its place.
pub(crate) fn check_topology(topology: &Topology) {
    assert_eq!(topology.hosts().flatten().count(), topology.nodes.len());
    // The commands refuse to write a topology that places nobody.
    if topology.nodes.is_empty() {
        return;
    }

    let script = Locations::new(topology).script(Depth::Host);
    assert!(script.ends_with("done\n"), "{script}");

    let yaml = topology.to_yaml();
    let reread = read_back(&yaml, Topology::read);
    assert_eq!(vms_in(&reread), vms_in(topology), "{yaml}");
    assert_eq!(reread.hosts().count(), topology.hosts().count(), "{yaml}");
    assert_eq!(reread.racks().count(), topology.racks().count(), "{yaml}");
}

fn vms_in(topology: &Topology) -> usize {
    topology.nodes.len() + topology.unplaced.len()
}
