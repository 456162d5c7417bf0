//! The topology job: surveys the cluster, and publishes what enough surveys in a row agree on, so
//! that one noisy survey never changes what Hadoop is told.

use anyhow::{Context, Result};
use rackscope::discovery::Inference;
use rackscope::topology::{Change, Topology, Witnesses};

use super::log;
use super::schedule::Job;
use super::watcher::Watcher;
use crate::admissions::Admissions;
use crate::config::Config;
use crate::fleet::RoundTrips;
use crate::knowledge::Knowledge;
use crate::report::{self, Readings};
use crate::{folder, overview, publish};

/// What one survey measured, and what the folder and the clock job knew beside it.
struct Measurements {
    trips: RoundTrips,
    knowledge: Knowledge,
}

/// What is to be published.
struct News {
    topology: Topology,
    /// The evidence for it.
    witnesses: Witnesses,
    /// How it differs from the topology that is published.
    changes: Vec<Change>,
    /// Whether it is the first topology, or changes one. If not, only the evidence is new.
    concerns_hadoop: bool,
}

impl Watcher {
    /// Surveys once. Most surveys find nothing new, and then nothing is written.
    pub(super) async fn survey_topology(&mut self, notes: &mut Vec<String>) -> Result<()> {
        let measured = self.measure_topology(notes).await?;

        let samples = Some(&measured.trips.samples);
        let published = self.contents.topology.as_ref();
        let inference = measured.knowledge.infer(&self.fleet, samples, published);
        // Labels win over measurements, so this is the only sign that a labelled VM has moved.
        self.contradictions = inference.contradictions.len();
        notes.extend_from_slice(&inference.contradictions);

        if let Some(news) = self.agree_on(inference) {
            self.write_topology(&news, &measured, notes)?;
            log_news(&news, notes);
            self.mark_published(news);
        }
        self.hasten_confirming_survey();
        Ok(())
    }

    async fn measure_topology(&mut self, notes: &mut Vec<String>) -> Result<Measurements> {
        let mut knowledge = Knowledge::read(&self.folder, &self.fleet.config)?;
        knowledge.clocks = self.series.hand_to_survey();
        // Their age is judged first, since a large cluster's round trips take minutes.
        knowledge.clocks_are_old = self.series.is_behind(self.fleet.config.watch.clock_every);

        let trips = self.fleet.measure_round_trips(notes).await?;
        knowledge.named_hosts = self.fleet.named_hosts(notes).await;
        self.fleet.require_quorum()?;
        Ok(Measurements { trips, knowledge })
    }

    /// Counts this survey towards agreement. `None` if it shows nothing new, or nothing that enough
    /// surveys agree on yet. The very first topology needs no agreement.
    fn agree_on(&mut self, surveyed: Inference) -> Option<News> {
        let Some(published) = &self.contents.topology else {
            return Some(News {
                topology: surveyed.topology,
                witnesses: surveyed.witnesses,
                changes: Vec::new(),
                concerns_hadoop: true,
            });
        };

        let agreed = self.agreement.observe(
            (published, &self.contents.witnesses),
            (&surveyed.topology, &surveyed.witnesses),
            self.fleet.config.watch.agreeing_surveys,
        )?;
        Some(News {
            concerns_hadoop: !agreed.changes.is_empty(),
            topology: agreed.topology,
            witnesses: agreed.witnesses,
            changes: agreed.changes,
        })
    }

    /// Writes the measurements, the topology, Hadoop's files and the report in one change. The same
    /// change records that `on_change` must run, so that no crash can come between the two.
    fn write_topology(
        &mut self,
        news: &News,
        measured: &Measurements,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let config = &self.fleet.config;
        let admissions = gather_admissions(config, notes)?;
        self.contents.witnesses = news.witnesses.clone();

        let change = self.folder.change()?;
        change.write(folder::RTT, |file| measured.trips.write_csv(file))?;
        measured.knowledge.put_clocks_and_named_hosts(&change)?;

        let hosts_notes = publish::topology(&change, &news.topology, &self.contents, &admissions)?;
        notes.extend(hosts_notes);
        if news.concerns_hadoop && !config.watch.on_change.is_empty() {
            self.owe_hook(&change, &news.changes)?;
        }

        let readings = Readings {
            samples: Some(&measured.trips.samples),
            clocks: measured.knowledge.clocks.as_ref(),
        };
        report::put(&change, &news.topology, &self.contents, readings, None)?;
        change.commit()
    }

    /// Takes the new topology as the published one. The plan was for the old one, so another is due.
    fn mark_published(&mut self, news: News) {
        self.agreement
            .mark_published(self.fleet.config.watch.agreeing_surveys);
        self.contents.topology = Some(news.topology);
        if !news.changes.is_empty() {
            self.topology_changes += 1;
        }

        self.plan = None;
        self.schedule.make_due(Job::Plan);
    }

    /// If a change waits for another survey, that comes after `retry_after` and not a whole period.
    /// Earlier false alarms about the same VM multiply the wait.
    fn hasten_confirming_survey(&mut self) {
        let Some(multiple) = self.agreement.patience() else {
            return;
        };
        let settings = &self.fleet.config.watch;
        let wait = settings.retry_after.saturating_mul(multiple);
        self.schedule
            .hasten(Job::Topology, wait.min(settings.topology_every));
    }
}

/// Asks the NameNodes from a thread of its own, and waits for it. Their HTTP client blocks, which
/// tokio does not allow on the thread of a runtime.
fn gather_admissions<'a>(config: &'a Config, notes: &mut Vec<String>) -> Result<Admissions<'a>> {
    let joined = std::thread::scope(|scope| {
        let asking = scope.spawn(|| Admissions::gather(config, notes));
        asking.join()
    });
    joined.ok().context("cannot ask the NameNode")
}

/// Logs what was published. It skips what is among `job_notes`, which are logged when the job ends.
fn log_news(news: &News, job_notes: &[String]) {
    log::info(format_args!(
        "Published a topology of {}. Hosts: {}",
        overview::shape(&news.topology),
        report::hosts_verdict(&news.topology, &news.witnesses)
    ));

    for change in &news.changes {
        log::warning(change);
    }
    for note in &news.topology.notes {
        if !job_notes.contains(note) {
            log::warning(note);
        }
    }
}
