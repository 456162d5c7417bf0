//! Decodes each call, `POST /v1/NAME` with a JSON body, and hands it to the module that measures.
//! `wire/src/calls.rs` describes the calls and their replies.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::{Request, Response, StatusCode};
use rackscope_wire::{
    Call, CounterRate, Counters, DiskRead, ExchangeTicks, GetCounters, GetHypervisor, GetSlices,
    GetStatus, Hypervisor, MeasureNetLoad, MeasureRtt, OpenClock, OpenEcho, PROTOCOL, PrepareDisks,
    ReadDisks, Refusal, ReleaseDisks, RoundTrips, Slices, Space, Status, Ticks, Traffic, limits,
};

use crate::config::Settings;
use crate::status::{self, RELEASE};
use crate::window::checked_window;
use crate::{activity, disk, hyperv, netload, rtt};

/// How long a request's body may take to arrive. A judgement, and ample for 16 KiB.
const BODY_TIME: Duration = Duration::from_secs(10);

/// What the agent keeps from one call to the next. All connections share one.
pub(crate) struct Agent {
    /// The address that it listens on.
    local: SocketAddr,
    data_dirs: Vec<PathBuf>,
    prober: rtt::Prober,
    disks: disk::Benchmarks,
    meter: netload::Meter,
}

impl Agent {
    /// Opens no socket or file until a call needs it.
    pub(crate) fn new(settings: &Settings, local: SocketAddr) -> Self {
        let prober = rtt::Prober::new(local);
        Self {
            local,
            data_dirs: settings.data_dirs.clone(),
            meter: netload::Meter::new(settings.interfaces.clone(), prober.own_packets()),
            disks: disk::Benchmarks::new(settings.data_dirs.clone()),
            prober,
        }
    }

    /// Says which measurements will not work on this VM. The others still do.
    pub(crate) fn problems(&self) -> Vec<String> {
        let errors = [
            rtt::check_icmp().err(),
            disk::find_volumes(&self.data_dirs).err(),
            self.meter.total().err(),
        ];
        errors
            .iter()
            .flatten()
            .map(|error| format!("{error:#}"))
            .collect()
    }

    /// Answers with the call's reply, or with a [`Refusal`] for any kind of error.
    pub(crate) async fn answer(&self, request: Request<Incoming>) -> Response<Full<Bytes>> {
        match self.route(request).await {
            Ok(reply) => Response::new(Full::from(reply)),
            Err(error) => refuse(&error),
        }
    }

    /// Runs the call that the path names, and returns its reply as JSON.
    async fn route(&self, request: Request<Incoming>) -> Result<Vec<u8>> {
        let path = request.uri().path().to_owned();
        let body = &read_body(request).await?;

        let name = path.strip_prefix(&format!("/{PROTOCOL}/"));
        match name.unwrap_or_default() {
            GetStatus::NAME => self.handle_json::<GetStatus>(body).await,
            OpenEcho::NAME => self.handle_json::<OpenEcho>(body).await,
            MeasureRtt::NAME => self.handle_json::<MeasureRtt>(body).await,
            OpenClock::NAME => self.handle_json::<OpenClock>(body).await,
            ExchangeTicks::NAME => self.handle_json::<ExchangeTicks>(body).await,
            GetHypervisor::NAME => self.handle_json::<GetHypervisor>(body).await,
            MeasureNetLoad::NAME => self.handle_json::<MeasureNetLoad>(body).await,
            GetCounters::NAME => self.handle_json::<GetCounters>(body).await,
            PrepareDisks::NAME => self.handle_json::<PrepareDisks>(body).await,
            ReadDisks::NAME => self.handle_json::<ReadDisks>(body).await,
            GetSlices::NAME => self.handle_json::<GetSlices>(body).await,
            ReleaseDisks::NAME => self.handle_json::<ReleaseDisks>(body).await,
            // The collector recognises an older agent by the words "does not know /".
            _ => bail!(
                "this agent is release {RELEASE}, speaks protocol {PROTOCOL} and does not know \
                 {path}. Install the same release on the collector and the agents"
            ),
        }
    }

    /// Decodes a call of type `C`, runs it, and encodes its reply.
    async fn handle_json<C: Call>(&self, body: &[u8]) -> Result<Vec<u8>>
    where
        Self: Handler<C>,
    {
        let call: C = serde_json::from_slice(body).map_err(|error| {
            anyhow!(
                "this agent, release {RELEASE}, cannot read the request ({error}). Install the \
                 same release everywhere"
            )
        })?;
        let reply = self.handle(call).await?;
        Ok(serde_json::to_vec(&reply)?)
    }
}

/// Reads a body within the caps on its size and time.
async fn read_body(request: Request<Incoming>) -> Result<Bytes> {
    let body = Limited::new(request.into_body(), limits::REQUEST_BYTES);
    match tokio::time::timeout(BODY_TIME, body.collect()).await? {
        Ok(collected) => Ok(collected.to_bytes()),
        Err(_) => bail!(
            "the request is cut off, or over {} bytes",
            limits::REQUEST_BYTES
        ),
    }
}

fn refuse(error: &anyhow::Error) -> Response<Full<Bytes>> {
    let refusal = Refusal {
        error: format!("{error:#}"),
    };
    let body = serde_json::to_vec(&refusal).unwrap_or_default();

    let mut response = Response::new(Full::from(body));
    *response.status_mut() = StatusCode::UNPROCESSABLE_ENTITY;
    response
}

/// What the agent does for one type of call.
trait Handler<C: Call> {
    async fn handle(&self, call: C) -> Result<C::Reply>;
}

impl Handler<GetStatus> for Agent {
    async fn handle(&self, _: GetStatus) -> Result<Status> {
        status::read(self.local.ip())
    }
}

impl Handler<OpenEcho> for Agent {
    async fn handle(&self, call: OpenEcho) -> Result<()> {
        self.prober.open_echo(&call.key)
    }
}

impl Handler<MeasureRtt> for Agent {
    async fn handle(&self, call: MeasureRtt) -> Result<RoundTrips> {
        self.prober.measure(call).await
    }
}

impl Handler<OpenClock> for Agent {
    async fn handle(&self, call: OpenClock) -> Result<CounterRate> {
        self.prober.open_clock(&call.key).await
    }
}

impl Handler<ExchangeTicks> for Agent {
    async fn handle(&self, call: ExchangeTicks) -> Result<Ticks> {
        self.prober.exchange_ticks(call).await
    }
}

impl Handler<GetHypervisor> for Agent {
    async fn handle(&self, _: GetHypervisor) -> Result<Hypervisor> {
        hyperv::read()
    }
}

impl Handler<MeasureNetLoad> for Agent {
    async fn handle(&self, call: MeasureNetLoad) -> Result<Traffic> {
        self.meter.measure(checked_window(call.window_ms)?).await
    }
}

impl Handler<GetCounters> for Agent {
    async fn handle(&self, call: GetCounters) -> Result<Counters> {
        if let Some(benchmark) = call.benchmark {
            self.disks.renew(benchmark);
        }
        activity::read(&self.data_dirs, self.meter.total()?.packets)
    }
}

impl Handler<PrepareDisks> for Agent {
    async fn handle(&self, call: PrepareDisks) -> Result<Space> {
        self.disks.prepare(call).await
    }
}

impl Handler<ReadDisks> for Agent {
    async fn handle(&self, call: ReadDisks) -> Result<DiskRead> {
        self.disks.read(call).await
    }
}

impl Handler<GetSlices> for Agent {
    async fn handle(&self, call: GetSlices) -> Result<Slices> {
        self.disks.slices(call.benchmark)
    }
}

impl Handler<ReleaseDisks> for Agent {
    async fn handle(&self, call: ReleaseDisks) -> Result<()> {
        self.disks.release(call.benchmark);
        Ok(())
    }
}
