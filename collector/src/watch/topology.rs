//! The topology job: survey, and publish what enough surveys agree on.

use std::time::Duration;

use anyhow::{Context, Result};
use rackscope::discovery::Inference;
use rackscope::topology::{Change, Topology, Witnesses};

use super::schedule::Job;
use super::{Level, Watcher, log};
use crate::commands::survey::admissions;
use crate::fleet::RoundTrips;
use crate::knowledge::Knowledge;
use crate::report::{self, Readings};
use crate::{folder, publish};

/// What is to be published.
struct News {
    topology: Topology,
    witnesses: Witnesses,
    changes: Vec<Change>,
    /// It is the first topology, or it changes one. Else only the witnesses are new.
    concerns_hadoop: bool,
}

impl Watcher {
    pub(super) async fn survey_topology(&mut self, notes: &mut Vec<String>) -> Result<()> {
        let mut knowledge = Knowledge::read(&self.folder, &self.fleet.config)?;
        knowledge.clocks = self.series.hand_to_survey();
        // Judged now, since a large cluster's round trips take minutes.
        knowledge.clocks_are_old = self.series.is_behind(self.fleet.config.watch.clock_every);

        let trips = self.fleet.measure_round_trips(notes).await?;
        knowledge.named_hosts = self.fleet.named_hosts(notes).await;
        self.fleet.require_quorum()?;

        let inference = knowledge.infer(
            &self.fleet,
            Some(&trips.samples),
            self.contents.topology.as_ref(),
        );
        // Labels win, so this is the only sign that a labelled VM has moved.
        self.contradictions = inference.contradictions.len();
        notes.extend(inference.contradictions.iter().cloned());

        if let Some(news) = self.agree_on(inference) {
            self.publish_topology(news, &trips, &knowledge, notes)?;
        }
        if let Some(waits) = self.agreement.patience() {
            self.schedule.hasten(
                Job::Topology,
                self.fleet
                    .config
                    .watch
                    .retry_after
                    .saturating_mul(waits)
                    .min(self.fleet.config.watch.topology_every),
            );
        }
        Ok(())
    }

    fn agree_on(&mut self, inference: Inference) -> Option<News> {
        let Inference {
            topology,
            witnesses,
            ..
        } = inference;
        let Some(published) = &self.contents.topology else {
            return Some(News {
                topology,
                witnesses,
                changes: Vec::new(),
                concerns_hadoop: true,
            });
        };

        let needed = self.fleet.config.watch.agreeing_surveys;
        let agreed = self.agreement.observe(
            (published, &self.contents.witnesses),
            (&topology, &witnesses),
            needed,
        )?;
        Some(News {
            concerns_hadoop: !agreed.changes.is_empty(),
            topology: agreed.topology,
            witnesses: agreed.witnesses,
            changes: agreed.changes,
        })
    }

    fn publish_topology(
        &mut self,
        news: News,
        trips: &RoundTrips,
        knowledge: &Knowledge,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let config = &self.fleet.config;
        // The NameNode's client blocks, which it may not do on this thread.
        let asked = std::thread::scope(|scope| scope.spawn(|| admissions(config, notes)).join());
        let admissions = asked.ok().context("cannot ask the NameNode")?;

        self.contents.witnesses = news.witnesses;
        let change = self.folder.change()?;
        change.write(folder::RTT, |file| trips.write_csv(file))?;
        knowledge.put_readings(&change)?;
        notes.extend(publish::topology(
            &change,
            &news.topology,
            &self.contents,
            &admissions,
        )?);
        if news.concerns_hadoop && !config.watch.on_change.is_empty() {
            self.owe_hook(&change, &news.changes)?;
        }
        let readings = Readings {
            samples: Some(&trips.samples),
            clocks: knowledge.clocks.as_ref(),
        };
        report::put(&change, &news.topology, &self.contents, readings, None)?;
        change.commit()?;

        let hosts = report::hosts_verdict(&news.topology, &self.contents.witnesses);
        log(
            Level::Info,
            format_args!(
                "Published a topology of {}. Hosts: {hosts}",
                publish::shape(&news.topology)
            ),
        );
        for change in &news.changes {
            log(Level::Warning, change);
        }
        for note in news
            .topology
            .notes
            .iter()
            .filter(|note| !notes.contains(note))
        {
            log(Level::Warning, note);
        }

        self.agreement.mark_published(config.watch.agreeing_surveys);
        self.contents.topology = Some(news.topology);
        self.plan = None;
        self.topology_changes += u64::from(!news.changes.is_empty());
        self.schedule.hasten(Job::Plan, Duration::ZERO);
        Ok(())
    }
}
