//! Finds which VMs share a disk, from whose reads slow each other down.
//!
//! A *neighbourhood* is a set of VMs that are near enough to share one. The library's
//! [`ContentionSearch`] chooses which of them read in each round, and this has them do it.

use std::collections::BTreeMap;
use std::time::Duration;

use rackscope::discovery::ContentionSearch;
use rackscope::tables::SharedDisk;

use super::reads::{Benchmark, LEAD, MARGIN};
use crate::bar::Bar;
use crate::console;
use crate::fleet::agent::AgentId;

impl Benchmark<'_> {
    /// Searches all the neighbourhoods at the same time, and returns the disk of each VM in them.
    /// A neighbourhood in which any read fails is left out.
    pub(crate) async fn shared_disks(&mut self, neighbourhoods: &[Vec<String>]) -> Vec<SharedDisk> {
        let window = self.fleet.config.pc.contention_window;
        let mut searches = self.start_searches(neighbourhoods);
        let mut bar = announce(neighbourhoods, window);

        for round in 0.. {
            let readers: Vec<AgentId> = searches
                .iter()
                .flat_map(ContentionSearch::readers)
                .collect();
            if readers.is_empty() {
                break;
            }

            bar.set(round);
            bar.report(format_args!("  round {}", round + 1));
            let reads = self.read(&readers, window).await;

            searches.retain(|search| search.readers().iter().all(|id| reads.contains_key(id)));
            for search in &mut searches {
                search.record(|reader| reads[&reader].read_mb_s);
            }
        }

        self.name_disks(searches)
    }

    /// A search for each neighbourhood, among those of its VMs whose probe files are ready.
    fn start_searches(&self, neighbourhoods: &[Vec<String>]) -> Vec<ContentionSearch> {
        let ready_by_name: BTreeMap<&String, AgentId> = self
            .ready
            .keys()
            .map(|&id| (&self.fleet.agents[id].name, id))
            .collect();

        let mut searches = Vec::new();
        for names in neighbourhoods {
            let ready = names
                .iter()
                .filter_map(|name| ready_by_name.get(name).copied());
            searches.push(ContentionSearch::new(ready.collect()));
        }
        searches
    }

    /// Calls the disks that were found `disk1`, `disk2` and so on, and lists the VMs of each.
    fn name_disks(&self, searches: Vec<ContentionSearch>) -> Vec<SharedDisk> {
        let disks = searches.into_iter().flat_map(ContentionSearch::into_disks);

        let mut rows = Vec::new();
        for (position, sharers) in disks.enumerate() {
            for id in sharers {
                rows.push(SharedDisk {
                    node: self.fleet.agents[id].name.clone(),
                    disk: format!("disk{}", position + 1),
                });
            }
        }
        rows
    }
}

/// Tells the operator how long the disks may be loaded, and starts the progress bar.
fn announce(neighbourhoods: &[Vec<String>], window: Duration) -> Bar {
    let largest = neighbourhoods.iter().map(Vec::len).max().unwrap_or(0);
    let rounds = ContentionSearch::most_rounds(largest);
    let one_round = LEAD + window + MARGIN * 3 / 2;
    let seconds = one_round.as_secs_f64() * rounds as f64;

    console::progress(format_args!(
        "Testing which VMs share a disk. This loads the disks for up to {seconds:.0} s ({rounds} \
         rounds)."
    ));
    Bar::of_steps("rounds", rounds)
}
