//! The measuring step of a survey. It starts from what the output folder holds, and replaces the
//! parts that were asked for by fresh figures from the agents. It writes nothing.

use anyhow::{Result, ensure};
use rackscope::discovery::{Clocks, RttSamples};
use rackscope_wire::CollectorKeys;

use super::scope::{Part, Scope};
use crate::config::Config;
use crate::console::{self, progress};
use crate::fleet::{self, Benchmark, ClockReader, Fleet, RoundTrips};
use crate::folder::{self, Contents, Folder};
use crate::knowledge::Knowledge;
use crate::loads;
use crate::speeds::{self, Speed};

/// All that a survey knows: fresh figures where it took them, and the folder's earlier ones elsewhere.
pub(super) struct Measurements {
    /// The agents, each with whether it answered to the end.
    pub fleet: Fleet,
    /// The earlier topology, and the read speeds and network loads.
    pub contents: Contents,
    /// The labels, the clocks and the shared disks.
    pub knowledge: Knowledge,
    /// The round trips that this survey timed, if it did.
    pub fresh_trips: Option<RoundTrips>,
    /// The folder's round trips. They are read only if there are no fresh ones.
    stored_samples: Option<RttSamples>,
    /// What the operator should hear about this run.
    pub notes: Vec<String>,
}

impl Measurements {
    /// Takes the measurements of `scope`. It fails if too few agents answer, at the start or at the end.
    pub(super) fn take(
        scope: &Scope,
        folder: &Folder,
        config: Config,
        keys: &CollectorKeys,
    ) -> Result<Self> {
        let mut measured = Self::start_from(folder, scope, config, keys)?;
        fleet::runtime()?.block_on(measured.ask_agents(scope))?;

        // Agents that are down explain many of the other notes, so they come first.
        measured.notes = [measured.fleet.remarks(), measured.notes].concat();
        if measured.fresh_trips.is_none() {
            measured.stored_samples = stored_samples(folder, scope)?;
        }
        Ok(measured)
    }

    /// The fresh round trips, or else the stored ones.
    pub(super) fn samples(&self) -> Option<&RttSamples> {
        match &self.fresh_trips {
            Some(trips) => Some(&trips.samples),
            None => self.stored_samples.as_ref(),
        }
    }

    fn start_from(
        folder: &Folder,
        scope: &Scope,
        config: Config,
        keys: &CollectorKeys,
    ) -> Result<Self> {
        let contents = folder.contents()?;
        let mut knowledge = Knowledge::read(folder, &config)?;
        knowledge.clocks = stored_clocks(folder, scope)?;

        let mut notes = Vec::new();
        if let Some(note) = knowledge.note_on_dropped_labels(folder, &config) {
            notes.push(note);
        }

        Ok(Self {
            fleet: Fleet::new(config, keys)?,
            contents,
            knowledge,
            fresh_trips: None,
            stored_samples: None,
            notes,
        })
    }

    /// Network load comes first, so that none of our own traffic is in it. The disks come last,
    /// since their load would change the delays of the probes by which the clocks are compared.
    async fn ask_agents(&mut self, scope: &Scope) -> Result<()> {
        progress(format_args!("Calling {} agents", self.fleet.agents.len()));
        self.fleet.roll_call().await;
        self.fleet.require_quorum()?;

        if scope.includes(Part::Net) {
            progress("Counting packets, to measure network load");
            let fresh = self.fleet.measure_loads(&mut self.notes).await;
            loads::record(&mut self.contents, fresh, &self.fleet.config);
        }
        if scope.includes(Part::Rtt) {
            progress("Timing round trips");
            self.fresh_trips = Some(self.fleet.measure_round_trips(&mut self.notes).await?);
        }
        if scope.shapes_the_topology() {
            self.knowledge.named_hosts = self.fleet.named_hosts(&mut self.notes).await;
        }
        if scope.includes(Part::Clock) {
            self.compare_clocks(scope).await?;
        }
        if scope.includes(Part::Pc) || scope.contention {
            let fresh = self.benchmark_disks(scope).await?;
            self.record_speeds(fresh);
        }

        self.fleet.require_quorum()
    }

    /// Replaces the stored clock readings by fresh ones. If no clock can be read, the stored ones stay.
    async fn compare_clocks(&mut self, scope: &Scope) -> Result<()> {
        progress(format_args!(
            "Comparing the clocks, for {} s at most",
            self.fleet.config.clock.longest.as_secs()
        ));
        let earlier = self.knowledge.clocks.clone().filter(is_worth_continuing);
        let samples = self.fresh_trips.as_ref().map(|trips| &trips.samples);
        let reader = ClockReader::new(earlier)?;

        if let Some(fresh) = reader.survey(&self.fleet, samples, &mut self.notes).await {
            self.knowledge.clocks = Some(fresh);
            self.knowledge.clocks_are_old = false;
        } else {
            ensure!(
                !scope.is_just(Part::Clock),
                "no clock could be read. {}",
                self.notes.join(" ")
            );
        }
        Ok(())
    }

    /// Measures the read speeds, and searches for shared disks, as far as each was asked for. They
    /// share one benchmark, so that the agents write their probe files once. Returns the speeds.
    async fn benchmark_disks(&mut self, scope: &Scope) -> Result<Vec<Speed>> {
        progress("Reading every disk at once, to measure disk read speed");
        let samples = self.fresh_trips.as_ref().map(|trips| &trips.samples);
        let mut speed_notes = Vec::new();

        let work = async |disks: &mut Benchmark<'_>| {
            let mut speeds = Vec::new();
            if scope.includes(Part::Pc) {
                speeds = disks.speeds(&mut speed_notes).await;
            }
            if scope.contention {
                // A first inference says which VMs may share a host. Only those can share a disk.
                let so_far = self.knowledge.infer(&self.fleet, samples, None);
                self.knowledge.shared_disks = disks.shared_disks(&so_far.neighbourhoods).await;
                self.knowledge.disks_are_old = false;
            }
            speeds
        };
        let must_be_idle = false;
        let speeds = self
            .fleet
            .benchmark(must_be_idle, &mut self.notes, work)
            .await?;
        self.notes.append(&mut speed_notes);

        if scope.is_just(Part::Pc) {
            ensure!(
                !speeds.is_empty(),
                "no disk could be measured. {}",
                self.notes.join(" ")
            );
        }
        Ok(speeds)
    }

    /// Unlike `watch`, a survey publishes the speeds as they were measured, without smoothing.
    fn record_speeds(&mut self, fresh: Vec<Speed>) {
        speeds::add_to_history(&mut self.contents, &fresh);
        if let Some(note) = speeds::put_in_table(&mut self.contents, fresh, &self.fleet.config) {
            self.notes.push(note);
        }
    }
}

/// The folder's clock readings. A damaged file is an error only if the topology is to rest on it.
fn stored_clocks(folder: &Folder, scope: &Scope) -> Result<Option<Clocks>> {
    if scope.includes(Part::Rtt) && !scope.includes(Part::Clock) {
        Ok(folder.read(folder::CLOCKS, Clocks::read)?)
    } else {
        Ok(folder.clocks_if_readable())
    }
}

/// The folder's round trips. A damaged file is an error only if the topology is to rest on it.
fn stored_samples(folder: &Folder, scope: &Scope) -> Result<Option<RttSamples>> {
    if scope.shapes_the_topology() {
        Ok(folder.read(folder::RTT, RttSamples::read)?)
    } else {
        Ok(folder.samples())
    }
}

/// Whether this is a long series that `watch` has just left. That shows which clocks speed up and
/// slow down together, which proves a shared host and which a survey is too short to see.
fn is_worth_continuing(clocks: &Clocks) -> bool {
    clocks.is_long() && clocks.is_current(console::unix_time())
}
