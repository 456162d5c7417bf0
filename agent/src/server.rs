//! Accepts the collector's TLS connections until a signal comes, and tells systemd that the agent
//! is alive.
//!
//! Anyone who can reach the port can open a connection, so everything here has a cap. The caps are
//! judgements: far more than a few collectors need, and little within the unit's 128 MiB.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use sd_notify::NotifyState;
use socket2::{Domain, Socket, Type};
use tokio::net::{TcpListener, TcpStream};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Semaphore;
use tokio::task::{AbortHandle, JoinHandle};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use crate::config::Settings;
use crate::routes::Agent;

/// Connections that have shown a collector's certificate. Any further one is closed.
const MOST_CONNECTIONS: usize = 32;
/// Unfinished TLS handshakes that are kept when a new one comes. Older ones are ended.
const MOST_HANDSHAKES: usize = 64;
/// Connections that the kernel queues until the agent accepts them.
const BACKLOG: i32 = 128;
/// Threads for blocking work. Only one series of probes and one benchmark run at a time.
const MOST_BLOCKING_THREADS: usize = 8;
/// The HTTP buffer of one connection.
const BUFFER_BYTES: usize = 16 * 1024;
/// A handshake that takes longer is ended.
const HANDSHAKE_TIME: Duration = Duration::from_secs(5);
/// A connection without a request for this long is closed. The collector drops its own sooner.
const IDLE_CONNECTION_TIME: Duration = Duration::from_mins(1);
/// Keeps a lasting failure, such as a lack of file descriptors, from flooding the journal.
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_secs(1);

/// Serves calls, and returns on SIGTERM or SIGINT.
pub(crate) fn run(settings: Settings) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(MOST_BLOCKING_THREADS)
        .build()?;
    let result = runtime.block_on(serve(settings));

    // A read that hangs on a dead disk must not hold up the exit. Probe files have no name, so
    // none is left behind.
    runtime.shutdown_background();
    result
}

async fn serve(settings: Settings) -> Result<()> {
    let listener = listen(&settings)?;
    let local = listener.local_addr()?;
    let agent = Arc::new(Agent::new(&settings, local));
    eprintln!("listening on {local}");
    for problem in agent.problems() {
        eprintln!("warning: {problem}");
    }

    let mut connections = Connections {
        agent,
        acceptor: TlsAcceptor::from(Arc::new(settings.tls)),
        permits: Arc::new(Semaphore::new(MOST_CONNECTIONS)),
        handshakes: VecDeque::new(),
    };
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut watchdog = tokio::time::interval(watchdog_interval());
    sd_notify::notify(&[NotifyState::Ready])?;

    loop {
        tokio::select! {
            accepted = listener.accept() => match accepted {
                Ok((stream, _)) => connections.admit(stream),
                Err(error) => {
                    eprintln!("warning: cannot accept a connection: {error}");
                    tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
                }
            },
            _ = watchdog.tick() => sd_notify::notify(&[NotifyState::Watchdog])?,
            _ = terminate.recv() => return Ok(()),
            _ = interrupt.recv() => return Ok(()),
        }
    }
}

/// How often to tell systemd that the agent is alive: three times within its limit, so that a late
/// message does no harm. Without a watchdog nobody listens, and any long time will do.
fn watchdog_interval() -> Duration {
    match sd_notify::watchdog_enabled() {
        Some(limit) => limit / 3,
        None => Duration::from_hours(1),
    }
}

/// Without a configured address it listens on all of them, or on all of IPv4 if IPv6 is off.
fn listen(settings: &Settings) -> Result<TcpListener> {
    let port = settings.port;
    let bound = match settings.address {
        Some(address) => bind((address, port).into()),
        None => bind((Ipv6Addr::UNSPECIFIED, port).into())
            .or_else(|_| bind((Ipv4Addr::UNSPECIFIED, port).into())),
    };
    bound.with_context(|| {
        format!("cannot listen on port {port}; choose another address or port with --listen")
    })
}

/// An IPv6 socket takes IPv4 connections too, whatever the system's default is.
fn bind(address: SocketAddr) -> std::io::Result<TcpListener> {
    let domain = Domain::for_address(address);
    let socket = Socket::new(domain, Type::STREAM.nonblocking(), None)?;
    socket.set_reuse_address(true)?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }

    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    TcpListener::from_std(socket.into())
}

/// The open connections, and what a new one needs.
struct Connections {
    agent: Arc<Agent>,
    acceptor: TlsAcceptor,
    /// A connection takes one only after its handshake, so strangers cannot use them up.
    permits: Arc<Semaphore>,
    /// The oldest comes first.
    handshakes: VecDeque<AbortHandle>,
}

impl Connections {
    /// Starts the tasks that shake hands with a new connection and then answer it.
    fn admit(&mut self, stream: TcpStream) {
        // Strangers who connect and say nothing push each other out, and not the collector, whose
        // handshake is over quickly.
        self.handshakes.retain(|handshake| !handshake.is_finished());
        let excess = self.handshakes.len().saturating_sub(MOST_HANDSHAKES);
        for oldest in self.handshakes.drain(..excess) {
            oldest.abort();
        }

        let handshake = tokio::spawn(shake_hands(self.acceptor.clone(), stream));
        self.handshakes.push_back(handshake.abort_handle());
        tokio::spawn(answer_calls(
            handshake,
            self.agent.clone(),
            self.permits.clone(),
        ));
    }
}

/// `None` if the other end does not prove in time that it is a collector of this cluster.
async fn shake_hands(acceptor: TlsAcceptor, stream: TcpStream) -> Option<TlsStream<TcpStream>> {
    stream.set_nodelay(true).ok()?;
    let finished = timeout(HANDSHAKE_TIME, acceptor.accept(stream))
        .await
        .ok()?;
    finished.ok()
}

/// Waits for the handshake, and then answers calls until the connection closes.
async fn answer_calls(
    handshake: JoinHandle<Option<TlsStream<TcpStream>>>,
    agent: Arc<Agent>,
    permits: Arc<Semaphore>,
) {
    let Ok(Some(stream)) = handshake.await else {
        return;
    };
    let Ok(_permit) = permits.try_acquire() else {
        return;
    };

    let service = hyper::service::service_fn(|request| async {
        Ok::<_, Infallible>(agent.answer(request).await)
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(IDLE_CONNECTION_TIME)
        .max_buf_size(BUFFER_BYTES);

    // No failed connection is logged: anyone could fill the journal with those, and the collector
    // reports its own.
    _ = http.serve_connection(TokioIo::new(stream), service).await;
}
