//! Hands each call to its probe.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::{Request, Response, StatusCode};
use rackscope_wire::{
    Call, ExchangeTicks, GetCounters, GetHypervisor, GetSlices, GetStatus, MeasureNetLoad,
    MeasureRtt, OpenClock, OpenEcho, PROTOCOL, PrepareDisks, ReadDisks, Refusal, ReleaseDisks,
    Status, limits,
};

use crate::config::Settings;
use crate::{activity, disk, hyperv, netload, rtt};

const RELEASE: &str = env!("CARGO_PKG_VERSION");
const BODY_TIME: Duration = Duration::from_secs(10);

pub(crate) struct Agent {
    local: SocketAddr,
    data_dirs: Vec<PathBuf>,
    prober: rtt::Prober,
    disks: disk::Benchmarks,
    meter: netload::Meter,
}

impl Agent {
    pub(crate) fn new(settings: &Settings, local: SocketAddr) -> Self {
        let prober = rtt::Prober::new(local);
        Self {
            local,
            data_dirs: settings.data_dirs.clone(),
            meter: netload::Meter::new(settings.interfaces.clone(), prober.own_traffic()),
            disks: disk::Benchmarks::new(settings.data_dirs.clone()),
            prober,
        }
    }

    /// What will not work on this VM. The rest still does.
    pub(crate) fn problems(&self) -> Vec<String> {
        let checks = [
            self.prober.check(),
            disk::find_volumes(&self.data_dirs).map(drop),
            self.meter.total().map(drop),
        ];
        checks
            .into_iter()
            .filter_map(Result::err)
            .map(|error| format!("{error:#}"))
            .collect()
    }

    pub(crate) async fn answer(&self, request: Request<Incoming>) -> Response<Full<Bytes>> {
        let (status, body) = match self.route(request).await {
            Ok(body) => (StatusCode::OK, body),
            Err(error) => {
                let refusal = Refusal {
                    error: format!("{error:#}"),
                };
                (
                    StatusCode::UNPROCESSABLE_ENTITY,
                    serde_json::to_vec(&refusal).unwrap_or_default(),
                )
            }
        };
        let mut response = Response::new(Full::from(body));
        *response.status_mut() = status;
        response
    }

    async fn route(&self, request: Request<Incoming>) -> Result<Vec<u8>> {
        let path = request.uri().path().to_owned();
        let body = tokio::time::timeout(
            BODY_TIME,
            Limited::new(request.into_body(), limits::REQUEST_BYTES).collect(),
        )
        .await?;
        let body = &body
            .map_err(|_| {
                anyhow!(
                    "the request is cut off, or over {} bytes",
                    limits::REQUEST_BYTES
                )
            })?
            .to_bytes();
        let name = path
            .strip_prefix(&format!("/{PROTOCOL}/"))
            .unwrap_or_default();
        match name {
            GetStatus::NAME => handle(body, async |_: GetStatus| self.status()).await,
            OpenEcho::NAME => {
                handle(body, async |call: OpenEcho| {
                    self.prober.open_echo(&call.key)
                })
                .await
            }
            MeasureRtt::NAME => {
                handle(body, async |call: MeasureRtt| {
                    self.prober.measure(call).await
                })
                .await
            }
            OpenClock::NAME => {
                handle(body, async |call: OpenClock| {
                    self.prober.open_clock(&call.key).await
                })
                .await
            }
            ExchangeTicks::NAME => {
                handle(body, async |call: ExchangeTicks| {
                    self.prober.exchange_ticks(call).await
                })
                .await
            }
            GetHypervisor::NAME => handle(body, async |_: GetHypervisor| hyperv::read()).await,
            MeasureNetLoad::NAME => {
                handle(body, async |call: MeasureNetLoad| {
                    self.meter.measure(window(call.window_ms)?).await
                })
                .await
            }
            GetCounters::NAME => {
                let renewing = async |call: GetCounters| {
                    self.disks.renew(call.benchmark);
                    activity::read(&self.data_dirs, self.meter.total()?.packets)
                };
                handle(body, renewing).await
            }
            PrepareDisks::NAME => {
                handle(body, async |call: PrepareDisks| {
                    self.disks.prepare(call).await
                })
                .await
            }
            ReadDisks::NAME => {
                handle(body, async |call: ReadDisks| self.disks.read(call).await).await
            }
            GetSlices::NAME => {
                handle(body, async |call: GetSlices| {
                    self.disks.slices(call.benchmark)
                })
                .await
            }
            ReleaseDisks::NAME => {
                handle(body, async |call: ReleaseDisks| {
                    self.disks.release(call.benchmark)
                })
                .await
            }
            _ => Err(anyhow!(
                "this agent is release {RELEASE}, speaks protocol {PROTOCOL} and does not know {path}. Install the same \
                 release on the collector and the agents"
            )),
        }
    }

    fn status(&self) -> Result<Status> {
        let address = |interface: nix::ifaddrs::InterfaceAddress| -> Option<IpAddr> {
            let address = interface.address?;
            let v6 = || {
                address
                    .as_sockaddr_in6()
                    .map(|v6| v6.ip())
                    .filter(|v6| !v6.is_unicast_link_local())
            };
            address
                .as_sockaddr_in()
                .map(|v4| v4.ip().into())
                .or_else(|| v6().map(IpAddr::from))
        };
        // An agent on loopback stands for no address of the machine.
        let reachable = |address: &IpAddr| !address.is_loopback() && !self.local.ip().is_loopback();
        Ok(Status {
            release: RELEASE.to_owned(),
            hostname: nix::unistd::gethostname()?.to_string_lossy().into_owned(),
            addresses: nix::ifaddrs::getifaddrs()?
                .filter_map(address)
                .filter(reachable)
                .collect(),
        })
    }
}

async fn handle<C: Call>(
    body: &[u8],
    work: impl AsyncFnOnce(C) -> Result<C::Reply>,
) -> Result<Vec<u8>> {
    let call = serde_json::from_slice(body).map_err(|error| {
        anyhow!("this agent, release {RELEASE}, cannot read the request ({error}). Install the same release everywhere")
    })?;
    Ok(serde_json::to_vec(&work(call).await?)?)
}

/// A length of time that is within the cap.
pub(crate) fn window(ms: u32) -> Result<Duration> {
    ensure!(
        (1..=limits::WINDOW_MS).contains(&ms),
        "a window must last from 1 to {} ms, not {ms}",
        limits::WINDOW_MS
    );
    Ok(Duration::from_millis(ms.into()))
}
