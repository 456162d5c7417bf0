//! Round trips by ping, timed by the agent and not by the kernel. It is the method of last resort:
//! it needs no kernel timestamps, but on a busy VM the wait for a CPU is part of the result.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use surge_ping::{Client, Config, ICMP, IcmpPacket, PingIdentifier, PingSequence};

use super::icmp::{self, NO_PERMISSION, PAYLOAD_BYTES};
use super::series::Series;

/// Returns the time of each probe, the warm-up included. `None` is a lost probe.
pub(super) fn measure(series: &Series) -> Result<Vec<Option<Duration>>> {
    // On the server's runtime, TLS and HTTP work would delay the reading of the clock.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let client = runtime
        .block_on(async { Client::new(&socket_config(series)) })
        .context(NO_PERMISSION)?;

    let identifier = PingIdentifier(fastrand::u16(..));
    let mut pinger = runtime.block_on(client.pinger(series.peer.ip(), identifier));
    pinger.timeout(series.timeout);

    series.run(0, |sequence| {
        let ping = pinger.ping(PingSequence(sequence), &[0; PAYLOAD_BYTES]);
        match runtime.block_on(ping) {
            Ok((packet, took)) if is_echo_reply(&packet) => Ok(Some(took)),
            _ => Ok(None),
        }
    })
}

fn socket_config(series: &Series) -> Config {
    let version = if series.peer.is_ipv6() {
        ICMP::V6
    } else {
        ICMP::V4
    };
    let mut config = Config::builder().kind(version);
    if let Some(source) = series.source {
        config = config.bind(SocketAddr::new(source, 0));
    }
    config.build()
}

/// On a raw socket, `surge_ping` returns "destination unreachable" as a success too.
fn is_echo_reply(packet: &IcmpPacket) -> bool {
    match packet {
        IcmpPacket::V4(packet) => packet.get_icmp_type().0 == icmp::V4.echo_reply,
        IcmpPacket::V6(packet) => packet.get_icmpv6_type().0 == icmp::V6.echo_reply,
    }
}
