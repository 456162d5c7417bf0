//! Makes the network namespace behind one port of the switch.

use std::fmt::Write as _;
use std::fs::File;
use std::io::Write as _;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use nix::sched::{CloneFlags, unshare};

use super::addresses::{address, address_v6, mac_address};
use super::tap;

/// Large frames keep the switch cheap under HDFS. They must fit its buffer of 64 KiB.
const MTU: usize = 60_000;
/// Lets every group of users send pings, since the agents run unprivileged.
const ALL_GROUPS: &str = "0 2147483647";

/// A network namespace with one interface, `eth0`.
pub(super) struct Namespace {
    /// The namespace lasts while this is open, and is entered through it.
    pub handle: File,
    /// The switch's end of `eth0`.
    pub tap: File,
}

/// Moves the calling thread into a new namespace, which is set up as `port` of so many `ports`.
pub(super) fn create(port: usize, ports: usize) -> Result<Namespace> {
    unshare(CloneFlags::CLONE_NEWNET)?;
    let tap = tap::create()?;
    std::fs::write("/proc/sys/net/ipv4/ping_group_range", ALL_GROUPS)?;
    run_ip(&setup_script(port, ports)?)?;

    let handle = File::open("/proc/thread-self/ns/net")?;
    Ok(Namespace { handle, tap })
}

/// The commands for `ip` that bring the interfaces up and make every other port a known neighbour.
fn setup_script(port: usize, ports: usize) -> Result<String> {
    let mut script = format!(
        "link set lo up\n\
         link set eth0 address {mac} mtu {MTU} addrgenmode none\n\
         link set eth0 up\n\
         address add {ipv4}/15 dev eth0\n\
         address add {ipv6}/64 dev eth0 nodad\n",
        mac = mac_address(port),
        ipv4 = address(port),
        ipv6 = address_v6(port)
    );

    // The kernel has one neighbour table for all namespaces, which 33 VMs would fill. Permanent entries
    // do not count towards its limit.
    for peer in (0..ports).filter(|&peer| peer != port) {
        let mac = mac_address(peer);
        for ip in [address(peer).to_string(), address_v6(peer).to_string()] {
            writeln!(
                script,
                "neighbour add {ip} lladdr {mac} dev eth0 nud permanent"
            )?;
        }
    }
    Ok(script)
}

fn run_ip(script: &str) -> Result<()> {
    let mut ip = Command::new("ip")
        .args(["-batch", "-"])
        .stdin(Stdio::piped())
        .spawn()?;

    let mut input = ip.stdin.take().context("ip has no input")?;
    input.write_all(script.as_bytes())?;
    // It runs until its input closes.
    drop(input);

    ensure!(ip.wait()?.success(), "ip could not set the namespace up");
    Ok(())
}
