//! The network that the lab's switch emulates: how far apart the VMs are, and what is dropped.
//!
//! Each VM has one port on the switch, with the VM's number. The collector has the port after the last VM's.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use crate::layout::Layout;

/// The round trips on a host, in a rack and across racks. They are chosen to be easy to tell apart.
const USUAL_TIERS_US: [f64; 3] = [100.0, 250.0, 500.0];

/// How the switch treats frames. Ports are numbered as the VMs are, and the collector's is the last.
#[derive(Debug, Clone)]
pub struct Wiring {
    /// The hosts and racks, from which the distances follow.
    pub layout: Layout,
    /// The round trips on a host, in a rack and across racks.
    pub tier_rtt_us: [f64; 3],
    /// By VM: what is added to each of its round trips.
    pub own_delay_us: Vec<f64>,
    /// The mean of an exponential queueing delay on each frame of a probe.
    pub jitter_us: f64,
    /// Ports to and from which ICMP is dropped.
    pub icmp_filtered: BTreeSet<usize>,
    /// Ports to and from which the agents' UDP probes are dropped.
    pub udp_filtered: BTreeSet<usize>,
    /// The round trip of ICMP between any two ports. `None` if ICMP takes the path that data takes.
    pub icmp_rtt_us: Option<f64>,
    /// Hosts whose VMs reach each other only through the rack's switch, so that round trips do not show them.
    pub hidden_hosts: BTreeSet<usize>,
    /// By host: how fast its crystal seems to run, in parts per million. Empty if all run alike.
    pub crystals_ppm: Vec<f64>,
    /// When all the crystals agree. The further from it, the more of a frame's delay their offsets take.
    pub crystals_meet: Instant,
    /// Ports that reach each other but not the rest.
    pub partitioned: BTreeSet<usize>,
}

impl Wiring {
    /// A faultless network, with round trips of 100 µs on a host, 250 µs in a rack and 500 µs across racks.
    pub fn new(layout: Layout) -> Self {
        Self {
            own_delay_us: vec![0.0; layout.vms.len()],
            layout,
            tier_rtt_us: USUAL_TIERS_US,
            jitter_us: 0.0,
            icmp_filtered: BTreeSet::new(),
            udp_filtered: BTreeSet::new(),
            icmp_rtt_us: None,
            hidden_hosts: BTreeSet::new(),
            crystals_ppm: Vec::new(),
            crystals_meet: Instant::now(),
            partitioned: BTreeSet::new(),
        }
    }

    /// The round trip of data between two ports. The collector is no distance from anyone.
    pub fn rtt_us(&self, a: usize, b: usize) -> f64 {
        let (Some(one), Some(other)) = (self.layout.vms.get(a), self.layout.vms.get(b)) else {
            return 0.0;
        };
        let leaves_the_host = one.host != other.host || self.hidden_hosts.contains(&one.host);
        let tier = usize::from(leaves_the_host) + usize::from(one.rack != other.rack);
        self.tier_rtt_us[tier] + self.own_delay_us[a] + self.own_delay_us[b]
    }

    /// Gives the hosts these crystals, which will agree once `lead` has passed. A lead of half a
    /// measurement keeps their offsets smallest.
    pub fn skew(&mut self, crystals_ppm: Vec<f64>, lead: Duration) {
        self.crystals_ppm = crystals_ppm;
        self.crystals_meet = Instant::now() + lead;
    }

    /// How long a frame is held: half the round trip, shifted by the offset between the two ends' crystals.
    ///
    /// A clock that runs fast looks exactly like frames that reach its VM ever later and leave it ever
    /// sooner. So the agents can read their real counters, and the round trip stays as it is.
    pub(super) fn one_way_us(&self, from: usize, to: usize, is_icmp: bool, now: Instant) -> f64 {
        let rtt_us = match self.icmp_rtt_us {
            Some(icmp_rtt_us) if is_icmp => icmp_rtt_us,
            _ => self.rtt_us(from, to),
        };

        // A difference of instants stops at zero, so one of these two is zero.
        let after_meeting_s = (now - self.crystals_meet).as_secs_f64();
        let before_meeting_s = (self.crystals_meet - now).as_secs_f64();
        let faster_by_ppm = self.crystal_ppm(to) - self.crystal_ppm(from);
        let offset_us = faster_by_ppm * (after_meeting_s - before_meeting_s);

        (rtt_us / 2.0 + offset_us).clamp(0.0, rtt_us)
    }

    /// Zero for the collector, and for a host that was given no crystal.
    fn crystal_ppm(&self, port: usize) -> f64 {
        let Some(vm) = self.layout.vms.get(port) else {
            return 0.0;
        };
        self.crystals_ppm.get(vm.host).copied().unwrap_or(0.0)
    }
}
