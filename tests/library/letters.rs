//! Small clusters, written as letters. Each letter is a VM, with spaces between hosts and slashes
//! between racks: `ab c/d` has three hosts in two racks.

use rackscope::discovery::{Evidence, Inference, Labels, RttSamples, infer};
use rackscope::tables::SharedDisk;
use rackscope::topology::{Topology, Verdict, hosts_in};

use crate::source;

pub(crate) const TWO_RACKS: &str = "abc d ef/gh i jk";

struct Vm<'a> {
    letter: char,
    host: &'a str,
    rack: usize,
}

fn vms_of(layout: &str) -> Vec<Vm<'_>> {
    let mut vms = Vec::new();
    for (rack, hosts) in layout.split('/').enumerate() {
        for host in hosts.split(' ') {
            for letter in host.chars() {
                vms.push(Vm { letter, host, rack });
            }
        }
    }
    vms
}

/// Clean round trips in three tiers. The VMs in `unmeasured` have none between them.
pub(crate) fn samples(layout: &str, unmeasured: &str) -> RttSamples {
    samples_at([120.0, 260.0, 420.0], layout, unmeasured)
}

/// With these round trips on a host, in a rack and beyond. A time of zero gives no sample.
pub(crate) fn samples_at(tiers_us: [f64; 3], layout: &str, unmeasured: &str) -> RttSamples {
    let [on_host_us, in_rack_us, beyond_us] = tiers_us;
    let vms = vms_of(layout);

    let mut samples = RttSamples::default();
    for a in &vms {
        for b in &vms {
            if unmeasured.contains(a.letter) && unmeasured.contains(b.letter) {
                continue;
            }
            let rtt_us = if a.rack != b.rack {
                beyond_us
            } else if a.host != b.host {
                in_rack_us
            } else {
                on_host_us
            };

            let one = samples.node(&a.letter.to_string());
            let other = samples.node(&b.letter.to_string());
            samples.add(one, other, rtt_us);
        }
    }
    samples
}

pub(crate) fn labels(files: &[&str]) -> Labels {
    let mut labels = Labels::default();
    for text in files {
        labels.read(source(text)).unwrap();
    }
    labels
}

/// Each character names the disk of the next VM, from `a` on.
pub(crate) fn disks(names: &str) -> Vec<SharedDisk> {
    ('a'..)
        .zip(names.chars())
        .map(|(vm, disk)| SharedDisk {
            node: vm.into(),
            disk: disk.into(),
        })
        .collect()
}

/// Infers from the samples, and from whatever `add` puts beside them.
pub(crate) fn run<'a>(samples: &'a RttSamples, add: impl FnOnce(&mut Evidence<'a>)) -> Inference {
    let mut evidence = Evidence::default();
    evidence.samples = Some(samples);
    add(&mut evidence);
    infer(&evidence)
}

/// The topology in letters, sorted.
pub(crate) fn shape(topology: &Topology) -> String {
    let mut racks = Vec::new();
    for rack in topology.racks() {
        let mut hosts: Vec<String> = hosts_in(rack)
            .map(|vms| vms.iter().map(|vm| vm.machine.name.as_str()).collect())
            .collect();
        hosts.sort();
        racks.push(hosts.join(" "));
    }
    racks.sort();
    racks.join("/")
}

/// Of the racks, and of the hosts.
pub(crate) fn verdicts(inference: &Inference) -> [Verdict; 2] {
    let verdict = inference.topology.verdict;
    [verdict.racks, verdict.hosts]
}

/// Checks the layout in letters, and the verdict on the hosts.
#[track_caller]
pub(crate) fn assert_hosts(inference: &Inference, layout: &str, verdict: Verdict) {
    assert_eq!(shape(&inference.topology), layout);
    assert_eq!(inference.topology.verdict.hosts, verdict, "{layout}");
}
