//! One network namespace a VM, and one more for the collector and the NameNode. They have no names
//! and no route out, and vanish with the lab's process.

mod switch;
mod tap;
mod wakeful;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::os::fd::AsRawFd;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use nix::sched::{CloneFlags, setns, unshare};

use crate::layout::Layout;

/// How the switch treats frames. Ports are numbered as the VMs are, and the collector's is the last.
#[derive(Debug, Clone)]
pub struct Wiring {
    pub layout: Layout,
    /// Same host, same rack, and across racks.
    pub tier_rtt_us: [f64; 3],
    /// By VM: added to each of its round trips.
    pub own_delay_us: Vec<f64>,
    /// The mean of an exponential queueing delay on every frame.
    pub jitter_us: f64,
    /// Ports to and from which ICMP is dropped.
    pub icmp_filtered: BTreeSet<usize>,
    /// Ports to and from which the agents' UDP is dropped.
    pub udp_filtered: BTreeSet<usize>,
    /// The round trip of ICMP between any two VMs, where it takes a slower path than data does.
    pub icmp_rtt_us: Option<f64>,
    /// Hosts whose VMs reach each other only through the rack's switch.
    pub hidden_hosts: BTreeSet<usize>,
    /// By host: how fast its crystal seems to run, in parts per million. Empty for no skew.
    pub crystals_ppm: Vec<f64>,
    /// When all the crystals agree. The further from it, the more of a frame's delay their offsets take.
    pub crystals_meet: Instant,
    /// Ports that reach each other but not the rest.
    pub partitioned: BTreeSet<usize>,
}

impl Wiring {
    pub fn new(layout: Layout) -> Self {
        Self {
            own_delay_us: vec![0.0; layout.vms.len()],
            layout,
            tier_rtt_us: [100.0, 250.0, 500.0],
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

    /// The collector is no distance from anyone.
    pub fn rtt_us(&self, a: usize, b: usize) -> f64 {
        let Some((one, other)) = self.layout.vms.get(a).zip(self.layout.vms.get(b)) else {
            return 0.0;
        };
        let leaves_the_host = one.host != other.host || self.hidden_hosts.contains(&one.host);
        let tier = usize::from(leaves_the_host) + usize::from(one.rack != other.rack);
        self.tier_rtt_us[tier] + self.own_delay_us[a] + self.own_delay_us[b]
    }

    /// Gives the hosts these crystals, which meet after `lead`.
    pub fn skew(&mut self, crystals_ppm: Vec<f64>, lead: Duration) {
        self.crystals_ppm = crystals_ppm;
        self.crystals_meet = Instant::now() + lead;
    }

    /// How long a frame is held. A clock that runs fast looks exactly like frames that reach its VM
    /// ever later and leave it ever sooner, so the product needs no hook. The round trip stays as it is.
    fn one_way_us(&self, from: usize, to: usize, is_icmp: bool, now: Instant) -> f64 {
        let rtt_us = self
            .icmp_rtt_us
            .filter(|_| is_icmp)
            .unwrap_or_else(|| self.rtt_us(from, to));
        let since_s =
            (now - self.crystals_meet).as_secs_f64() - (self.crystals_meet - now).as_secs_f64();
        let ppm = |port: usize| {
            let host = self.layout.vms.get(port).map(|vm| vm.host);
            host.and_then(|host| self.crystals_ppm.get(host))
                .copied()
                .unwrap_or(0.0)
        };
        (rtt_us / 2.0 + (ppm(to) - ppm(from)) * since_s).clamp(0.0, rtt_us)
    }
}

/// In the range set aside for benchmarks.
pub fn address(port: usize) -> Ipv4Addr {
    Ipv4Addr::new(198, 18, (port / 250) as u8, (port % 250 + 1) as u8)
}

pub fn address_v6(port: usize) -> Ipv6Addr {
    Ipv6Addr::new(0xfd00, 0, 0, 0, 0, 0, 0, port as u16 + 1)
}

pub struct Network {
    namespaces: Vec<File>,
    wiring: Arc<Mutex<Wiring>>,
    _switch: switch::Switch,
}

impl Network {
    pub fn new(wiring: Wiring) -> Result<Self> {
        let ports = wiring.layout.vms.len() + 1;
        let made: Vec<(File, File)> = (0..ports)
            .map(|port| on_new_thread(|| make_namespace(port, ports)))
            .collect::<Result<_>>()?;
        let ((namespaces, taps), wiring) = (made.into_iter().unzip(), Arc::new(Mutex::new(wiring)));
        Ok(Self {
            namespaces,
            _switch: switch::Switch::start(taps, wiring.clone())?,
            wiring,
        })
    }

    pub fn wiring(&self) -> MutexGuard<'_, Wiring> {
        self.wiring.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn collector_port(&self) -> usize {
        self.namespaces.len() - 1
    }

    pub fn namespace_path(&self, port: usize) -> String {
        format!(
            "/proc/{}/fd/{}",
            std::process::id(),
            self.namespaces[port].as_raw_fd()
        )
    }

    /// Runs some work with its sockets in a port's namespace.
    pub fn within<T: Send>(
        &self,
        port: usize,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> Result<T> {
        on_new_thread(|| {
            setns(&self.namespaces[port], CloneFlags::CLONE_NEWNET)?;
            work()
        })
    }

    /// The status line and body of a web page, fetched from the collector's namespace.
    pub fn fetch(&self, server: std::net::SocketAddr, path: &str) -> Result<String> {
        self.within(self.collector_port(), || {
            let mut stream = std::net::TcpStream::connect(server)?;
            stream.set_read_timeout(Some(std::time::Duration::from_secs(60)))?;
            write!(stream, "GET {path} HTTP/1.0\r\nHost: {server}\r\n\r\n")?;
            let response = std::io::read_to_string(stream)?;
            let (head, body) = response
                .split_once("\r\n\r\n")
                .context("the response is cut off")?;
            Ok(format!(
                "{}\n{body}",
                head.lines().next().unwrap_or_default()
            ))
        })
    }
}

/// A namespace belongs to a thread, so the caller's is left alone.
fn on_new_thread<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| scope.spawn(work).join())
        .map_err(|_| anyhow!("a namespace's thread panicked"))?
}

/// Returns the namespace and its tap.
fn make_namespace(port: usize, ports: usize) -> Result<(File, File)> {
    unshare(CloneFlags::CLONE_NEWNET)?;
    let tap = tap::create()?;
    std::fs::write("/proc/sys/net/ipv4/ping_group_range", "0 2147483647")?;
    let mac = |port: usize| format!("02:00:00:00:{:02x}:{:02x}", port >> 8, port & 0xff);
    // Large frames keep the switch cheap under HDFS.
    let mut script = format!(
        "link set lo up\nlink set eth0 address {} mtu 60000 addrgenmode none\nlink set eth0 up\naddress add {}/15 dev eth0\naddress add {}/64 dev eth0 nodad\n",
        mac(port),
        address(port),
        address_v6(port)
    );
    // The kernel has one neighbour table for all namespaces, which 33 VMs would fill. Permanent entries do not count.
    for peer in (0..ports).filter(|&peer| peer != port) {
        for ip in [address(peer).to_string(), address_v6(peer).to_string()] {
            script += &format!(
                "neighbour add {ip} lladdr {} dev eth0 nud permanent\n",
                mac(peer)
            );
        }
    }
    let mut ip = Command::new("ip")
        .args(["-batch", "-"])
        .stdin(Stdio::piped())
        .spawn()?;
    ip.stdin
        .take()
        .context("ip has no input")?
        .write_all(script.as_bytes())?;
    ensure!(ip.wait()?.success(), "ip could not set the namespace up");
    Ok((File::open("/proc/thread-self/ns/net")?, tap))
}
