//! Shows the outside that `watch` is alive: serves `/metrics` and `/health`, and feeds systemd's watchdog.
//!
//! This has a thread of its own, so that it keeps answering while a large topology is being inferred.
//! The main loop leaves its status here after each job.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use http_body_util::Full;
use hyper::body::Bytes;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Response, StatusCode};
use hyper_util::rt::TokioIo;
use sd_notify::NotifyState;
use serde_json::json;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// If the main loop is silent for this long it counts as stuck: the watchdog is no longer fed, and
/// systemd restarts us. A judgement: no job should need so long, even in a large cluster.
const LONGEST_JOB: Duration = Duration::from_hours(2);
/// The watchdog is fed this often within its time limit, so that one late feed does no harm.
const FEEDS_PER_LIMIT: u32 = 3;
/// Further clients are hung up on. A judgement: ample for a few monitors, and little to hold open.
const MOST_CONNECTIONS: usize = 16;
/// A client that takes longer loses its connection, and so frees it for another. A judgement.
const LONGEST_CONNECTION: Duration = Duration::from_secs(10);
/// The pause after a client could not be taken, so that a lasting error does not make a busy loop.
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_millis(100);

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// What the main loop last told the server.
struct Status {
    /// The text of `/metrics`.
    metrics: String,
    /// Why `watch` is not healthy. Empty if it is.
    problems: Vec<String>,
    /// When the main loop was last heard from, or if it is asleep, when it will wake.
    silent_since: Instant,
}

impl Status {
    fn is_stuck(&self) -> bool {
        self.silent_since.elapsed() >= LONGEST_JOB
    }
}

/// A handle on the server. Its clones share one status.
#[derive(Clone)]
pub(super) struct Endpoint {
    /// Where it listens, with the real port if the configuration gave 0.
    pub address: SocketAddr,
    status: Arc<Mutex<Status>>,
}

impl Endpoint {
    /// Starts the server's thread, which runs until the process ends.
    pub(super) fn start(address: SocketAddr) -> Result<Self> {
        let listener = std::net::TcpListener::bind(address)
            .with_context(|| format!("cannot listen on {address}; set watch.listen"))?;
        listener.set_nonblocking(true)?;

        let status = Status {
            // A page without metrics.
            metrics: "# EOF\n".to_owned(),
            problems: vec!["The first survey has not finished".to_owned()],
            silent_since: Instant::now(),
        };
        let endpoint = Self {
            address: listener.local_addr()?,
            status: Arc::new(Mutex::new(status)),
        };

        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let server = endpoint.clone();
        std::thread::Builder::new().spawn(move || runtime.block_on(server.serve(listener)))?;
        Ok(endpoint)
    }

    /// Replaces what is served, which also shows that the main loop is alive.
    pub(super) fn publish(&self, metrics: String, problems: Vec<String>) {
        *self.status() = Status {
            metrics,
            problems,
            silent_since: Instant::now(),
        };
    }

    /// Says that the main loop is going to sleep, so that it is not taken to be stuck.
    pub(super) fn expect_silence_until(&self, waking: Instant) {
        self.status().silent_since = waking;
    }

    /// A panic elsewhere cannot leave the status half changed, so a poisoned lock is still good.
    fn status(&self) -> MutexGuard<'_, Status> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn serve(self, listener: std::net::TcpListener) -> io::Result<()> {
        let listener = TcpListener::from_std(listener)?;
        let permits = Arc::new(Semaphore::new(MOST_CONNECTIONS));
        let mut feeding_times = tokio::time::interval(feeding_period());

        loop {
            tokio::select! {
                accepted = listener.accept() => {
                    if self.take_client(accepted, &permits).is_err() {
                        tokio::time::sleep(PAUSE_AFTER_REFUSAL).await;
                    }
                }
                _ = feeding_times.tick() => self.feed_watchdog()?,
            }
        }
    }

    fn feed_watchdog(&self) -> io::Result<()> {
        if self.status().is_stuck() {
            return Ok(());
        }
        sd_notify::notify(&[NotifyState::Watchdog])
    }

    /// Answers a client in a task of its own. It fails, and hangs up, if there are too many already.
    fn take_client(
        &self,
        accepted: io::Result<(TcpStream, SocketAddr)>,
        permits: &Arc<Semaphore>,
    ) -> Result<()> {
        let (stream, _peer) = accepted?;
        let permit = Arc::clone(permits).try_acquire_owned()?;
        tokio::spawn(self.clone().answer_client(stream, permit));
        Ok(())
    }

    /// Answers one request, and gives the permit back at the end.
    async fn answer_client(self, stream: TcpStream, _permit: OwnedSemaphorePermit) {
        let service = service_fn(|request| {
            let response = self.answer(request.uri().path());
            std::future::ready(Ok::<_, Infallible>(response))
        });
        let connection = http1::Builder::new()
            .keep_alive(false)
            .serve_connection(TokioIo::new(stream), service);

        // A client that is slow, or hangs up, is no problem of ours.
        _ = tokio::time::timeout(LONGEST_CONNECTION, connection).await;
    }

    fn answer(&self, path: &str) -> Response<Full<Bytes>> {
        let status = self.status();
        match path {
            "/metrics" => response(StatusCode::OK, OPEN_METRICS, status.metrics.clone()),
            "/health" => health(&status),
            _ => response(
                StatusCode::NOT_FOUND,
                "text/plain",
                "Try /metrics or /health\n".to_owned(),
            ),
        }
    }
}

/// Without a watchdog any long period will do.
fn feeding_period() -> Duration {
    match sd_notify::watchdog_enabled() {
        Some(limit) => limit / FEEDS_PER_LIMIT,
        None => LONGEST_JOB,
    }
}

fn health(status: &Status) -> Response<Full<Bytes>> {
    let is_healthy = status.problems.is_empty() && !status.is_stuck();
    let code = if is_healthy {
        StatusCode::OK
    } else {
        StatusCode::SERVICE_UNAVAILABLE
    };
    let body = json!({ "healthy": is_healthy, "problems": status.problems });
    response(code, "application/json", format!("{body}\n"))
}

fn response(code: StatusCode, content_type: &'static str, body: String) -> Response<Full<Bytes>> {
    let mut response = Response::new(Full::from(body));
    *response.status_mut() = code;
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}
