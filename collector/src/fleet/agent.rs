//! The connection to one agent: JSON over HTTPS, on which each side shows a certificate.
//!
//! A call can go wrong in two ways. In a *refusal* the agent answers that it cannot do what was
//! asked, and stays up. In a *failure* no usable answer comes, and the agent is down from then on.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use rackscope::names::split_port;
use rackscope_wire::{AGENT_NAME, Call, GetStatus, PROTOCOL, Refusal, Status};
use tokio::sync::watch;

/// This program's version, which the agents should have too.
pub(super) const RELEASE: &str = env!("CARGO_PKG_VERSION");
/// Keeps a faulty agent from filling the collector's memory. Real replies are far smaller.
const LARGEST_REPLY_BYTES: u64 = 1 << 20;
/// The agent closes a connection after a minute of silence, and ours must go first.
const IDLE_CONNECTION_TIME: Duration = Duration::from_secs(30);
/// A benchmark has three calls to an agent under way at once: the read, the check for other work,
/// and the renewal of the lease.
const MOST_IDLE_CONNECTIONS: usize = 3;

/// An agent's position in `Fleet::agents`.
pub(super) type AgentId = usize;

/// One VM's agent, whether or not it answers.
pub(crate) struct Agent {
    /// As it is written under `nodes` in `rackscope.yaml`, perhaps with a port.
    pub name: String,
    /// How long it may take to answer, beyond the work that it was asked to do.
    timeout: Duration,
    /// What its name last resolved to.
    pub(super) resolved: Vec<SocketAddr>,
    /// `None` before the first roll call, and if the latest attempt to connect failed.
    pub(super) link: Option<Link>,
    /// Why it is no longer called. It is a channel so that a failure also ends the other calls
    /// that are waiting for this agent.
    failure: watch::Sender<Option<String>>,
}

/// What is known once an agent has answered.
pub(super) struct Link {
    client: reqwest::Client,
    /// The address at which it answered.
    pub address: SocketAddr,
    /// What it said about itself at the latest roll call.
    pub status: Status,
}

impl Agent {
    /// It is not up until it has answered a roll call.
    pub(super) fn new(name: String, timeout: Duration) -> Self {
        Self {
            name,
            timeout,
            resolved: Vec::new(),
            link: None,
            failure: watch::Sender::new(None),
        }
    }

    /// Whether it is connected, and no call has failed since.
    pub(crate) fn is_up(&self) -> bool {
        self.link.is_some() && self.failure.borrow().is_none()
    }

    /// Why it is down, in words for the operator.
    pub(super) fn failure(&self) -> Option<String> {
        self.failure.borrow().clone()
    }

    /// Stops calling it until it connects again, and ends the calls that are under way.
    pub(super) fn mark_failed(&self, reason: String) {
        self.failure.send_replace(Some(reason));
    }

    /// Makes one call, which may rightly keep the agent busy for `work`. A refusal and a failure
    /// are both errors, but only a failure marks the agent as down.
    pub(super) async fn call<C: Call>(&self, call: &C, work: Duration) -> Result<C::Reply> {
        let Some(link) = &self.link else {
            bail!("it does not answer")
        };

        let mut failure = self.failure.subscribe();
        let sent = tokio::select! {
            // An agent that has failed already is sent nothing.
            biased;
            _ = failure.wait_for(Option::is_some) => bail!("it stopped answering"),
            sent = send(&link.client, link.address.port(), call, self.timeout + work) => sent,
        };

        match sent {
            Ok(answer) => answer.reply,
            Err(error) => {
                self.mark_failed(error.to_string());
                Err(error)
            }
        }
    }

    /// Asks for its status, and connects afresh if that does not work.
    pub(super) async fn check_or_connect(&mut self, tls: &rustls::ClientConfig, default_port: u16) {
        let started = Instant::now();
        let status = self.call(&GetStatus {}, Duration::ZERO).await;
        if let (Ok(status), Some(link)) = (status, &mut self.link) {
            link.status = status;
            return;
        }

        // A stale connection fails at once, and is worth replacing. A timeout is not worth a
        // second wait.
        if started.elapsed() >= self.timeout {
            return;
        }

        match self.connect(tls, default_port).await {
            Ok(link) => {
                self.failure.send_replace(None);
                self.link = Some(link);
            }
            Err(error) => {
                self.mark_failed(error.to_string());
                self.link = None;
            }
        }
    }

    /// Resolves its name, and makes a first call.
    async fn connect(&mut self, tls: &rustls::ClientConfig, default_port: u16) -> Result<Link> {
        let (host, port) = split_port(&self.name);
        let port = port.unwrap_or(default_port);
        let lookup = tokio::net::lookup_host((host, port));
        let Ok(Ok(addresses)) = tokio::time::timeout(self.timeout, lookup).await else {
            bail!("its name does not resolve. Correct it, or use the address");
        };
        self.resolved = addresses.collect();

        // All agents have one certificate, made out to `AGENT_NAME`. So each agent gets a client
        // of its own, in which that name leads to its addresses.
        let client = reqwest::Client::builder()
            .tls_backend_preconfigured(tls.clone())
            .resolve_to_addrs(AGENT_NAME, &self.resolved)
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .pool_idle_timeout(IDLE_CONNECTION_TIME)
            .connect_timeout(self.timeout)
            .pool_max_idle_per_host(MOST_IDLE_CONNECTIONS)
            .build()?;

        let answer = send(&client, port, &GetStatus {}, self.timeout).await?;
        Ok(Link {
            client,
            address: answer.from.context("its address is unknown")?,
            status: answer.reply?,
        })
    }
}

/// An answer that arrived and could be read.
struct Answer<T> {
    from: Option<SocketAddr>,
    /// An error here is the agent's refusal, in its own words.
    reply: Result<T>,
}

/// Sends one call. An error is a failure, and a refusal is inside the answer.
async fn send<C: Call>(
    client: &reqwest::Client,
    port: u16,
    call: &C,
    timeout: Duration,
) -> Result<Answer<C::Reply>> {
    let explain = |error| explain_failure(error, port, timeout);
    let url = format!("https://{AGENT_NAME}:{port}/{PROTOCOL}/{}", C::NAME);
    let request = client.post(url).json(call).timeout(timeout);
    let response = request.send().await.map_err(explain)?;

    let length = response.content_length();
    ensure!(
        length.is_some_and(|bytes| bytes <= LARGEST_REPLY_BYTES),
        "its reply is too large for an agent's. Check that rackscope-agent is what listens on \
         port {port}"
    );
    let from = response.remote_addr();
    let is_success = response.status().is_success();
    let body = response.bytes().await.map_err(explain)?;

    let reply = if is_success {
        Ok(decode(&body)?)
    } else {
        let refusal: Refusal = decode(&body)?;
        Err(anyhow!(refusal.error))
    };
    Ok(Answer { from, reply })
}

fn decode<T: serde::de::DeserializeOwned>(body: &[u8]) -> Result<T> {
    serde_json::from_slice(body).map_err(|error| {
        anyhow!(
            "release {RELEASE} cannot read its reply ({error}). Install the same release everywhere"
        )
    })
}

/// Says what the operator should check: the firewall, the keys or the service.
fn explain_failure(error: reqwest::Error, port: u16, timeout: Duration) -> anyhow::Error {
    if error.is_timeout() {
        return anyhow!(
            "no answer in {:.1} s. Check the VM, and the firewall for TCP port {port}",
            timeout.as_secs_f64()
        );
    }

    // If we reject its certificate the cause says so, and if it rejects ours we get a TLS alert.
    let cause = anyhow::Error::from(error).root_cause().to_string();
    if cause.contains("certificate") || cause.contains("alert") {
        return anyhow!(
            "its keys are not this cluster's ({cause}). Give it this cluster's agent-keys.yaml"
        );
    }
    anyhow!("{cause}. Check that rackscope-agent is running, on port {port}")
}
