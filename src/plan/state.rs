//! The cluster as the plan leaves it so far.

use std::collections::{BTreeMap, BTreeSet};

use smallvec::SmallVec;

use super::pool::Pool;
use super::reach::{Reaches, reaches};
use super::site::{Role, Site};
use super::sites;
use super::spared::spared_files;
use super::summary::Failure;
use super::view::View;
use super::{Balance, PlanError, Reason, Request, Step};
use crate::disks::{Disks, Reader};
use crate::hadoop::{BlockMap, Coding, Replica, Standing, Storage};
use crate::topology::Topology;

pub(super) struct State {
    pub map: BlockMap,
    pub sites: Vec<Site>,
    pub disks: Disks,
    /// By file, or empty.
    spared: Vec<bool>,
    /// The size that holds the most bytes.
    pub usual_block_bytes: u64,
    /// By block: fsck lists more replicas than are live, and does not say which.
    pub is_unclear: Vec<bool>,
    /// By storage type.
    pub pools: [Pool; Storage::MOVABLE.len()],
    pub steps: Vec<Step>,
    pub balance: Balance,
    pub threshold: f64,
    pub budget_bytes: Option<u64>,
    /// A step was left out for want of budget.
    pub budget_ran_out: bool,
    /// The nodes of the topology that are not known as DataNodes. A NameNode that restarts forgets dead ones.
    pub unseen: Vec<usize>,
    reaches: Reaches,
    pub notes: Vec<String>,
}

impl State {
    pub(super) fn new(mut map: BlockMap, request: &Request<'_>) -> Result<Self, PlanError> {
        let mut notes = Vec::new();
        let mut sites = sites::gather(&map, request, &mut notes)?;
        let failed = failed_nodes(&sites, request)?;
        for site in &mut sites {
            site.is_supposed_lost = site.node.is_some_and(|node| failed.contains(&node));
        }
        let mut unseen = sites::unseen_nodes(&sites, request.topology);
        unseen.retain(|node| !failed.contains(node));

        let open = || sites.iter().filter(|site| site.role == Role::Open);
        match request.balance {
            _ if open().next().is_none() => {}
            Balance::Pc | Balance::Lean if open().all(|site| site.read_mb_s.is_none()) => {
                return Err(PlanError::NoCapacities);
            }
            Balance::Space | Balance::Reliability
                if open().all(|site| site.whole.used_bytes.is_none()) =>
            {
                return Err(PlanError::NoDiskSizes(request.balance));
            }
            _ => {}
        }
        let is_unclear = |block: usize| {
            let (slots, live) = (map.slots_of(block), usize::from(map.blocks[block].live));
            let lasting = |replica: &&Replica| {
                replica.counts() && sites[usize::from(replica.node)].role != Role::Leaving
            };
            map.replicas[slots].iter().filter(lasting).count() > live
        };
        let is_unclear = (0..map.blocks.len()).map(is_unclear).collect();
        map.fragments.shrink_to_fit();
        let mut state = Self {
            disks: find_disks(&sites),
            spared: spared_files(&map, request.excluded, &mut notes),
            usual_block_bytes: usual_block_bytes(&map),
            map,
            sites,
            is_unclear,
            pools: Default::default(),
            steps: Vec::new(),
            balance: request.balance,
            threshold: request.threshold_percent / 100.0,
            budget_bytes: request.max_bytes,
            budget_ran_out: false,
            unseen,
            reaches: Reaches::default(),
            notes,
        };
        state.discount_lost_replicas(request.topology);
        Ok(state)
    }

    /// Takes the nodes of `--fail` away, and says what goes with them.
    pub(super) fn suppose_failures(&mut self, request: &Request<'_>) -> Option<Failure> {
        if request.failed.is_empty() {
            return None;
        }
        let failure = Failure::of(self, request);
        self.sites
            .iter_mut()
            .filter(|site| site.is_supposed_lost)
            .for_each(|site| site.role = Role::Dead);
        self.discount_lost_replicas(request.topology);
        Some(failure)
    }

    /// Replicas on dead or leaving nodes stop counting, and leave room for copies.
    fn discount_lost_replicas(&mut self, topology: &Topology) {
        self.reaches = reaches(&self.map, &self.sites, topology, &self.unseen);
        if self.sites.iter().all(Site::lasts) {
            return;
        }
        for block in 0..self.map.blocks.len() {
            let (slots, wanted) = (
                self.map.slots_of(block),
                usize::from(self.map.blocks[block].wanted),
            );
            let is_coded = self.coding_of(block).is_some();
            let replicas = &mut self.map.replicas[slots];
            let role = |replica: &Replica| self.sites[usize::from(replica.node)].role;
            for replica in replicas.iter_mut().filter(|replica| replica.counts()) {
                replica.standing = match role(replica) {
                    Role::Dead => Standing::Vacant,
                    Role::Leaving => Standing::Spent,
                    _ => replica.standing,
                };
            }
            // The last readable replica keeps its slot, since a copy needs a source.
            let has_source = replicas.iter().any(|replica| replica.counts());
            let short = wanted.saturating_sub(
                replicas
                    .iter()
                    .filter(|r| r.standing != Standing::Spent)
                    .count(),
            );
            // A fragment cannot be copied, so a leaving one keeps its slot too.
            let short = if is_coded { 0 } else { short };
            let leaving = replicas
                .iter_mut()
                .filter(|r| r.standing == Standing::Spent && role(r) == Role::Leaving);
            leaving
                .skip(usize::from(!has_source))
                .take(short)
                .for_each(|replica| replica.standing = Standing::Vacant);
        }
    }

    pub(super) fn site_of(&self, slot: usize) -> &Site {
        &self.sites[usize::from(self.map.replicas[slot].node)]
    }

    // A view is large, and copying it out of this function costs a tenth of a plan's time.
    #[inline(always)]
    pub(super) fn view(&self, file: usize, block: usize) -> View {
        let wanted = self.map.blocks[block].wanted;
        let mut live = SmallVec::new();
        let mut groups = SmallVec::new();
        for slot in self.map.slots_of(block) {
            if !self.map.replicas[slot].counts() {
                continue;
            }
            live.push(slot);
            let site = self.site_of(slot);
            if site.node.is_some() {
                groups.push(site.groups);
            }
        }

        View {
            file,
            block,
            coding: self.map.coding_of(file),
            wanted: wanted.into(),
            reach: self.reaches[&(self.map.files[file].pool, wanted)],
            live,
            groups,
        }
    }

    /// The NameNode's count, where fsck does not say which of the replicas that it lists are live.
    pub(super) fn live_count(&self, view: &View) -> usize {
        if self.is_unclear[view.block] {
            usize::from(self.map.blocks[view.block].live)
        } else {
            view.live.len()
        }
    }

    /// Replicas on leaving nodes, which can still be read. A fragment that has been copied already adds nothing.
    pub(super) fn leaving<'a>(&'a self, view: &'a View) -> impl Iterator<Item = usize> {
        let is_copied = |slot: usize| {
            view.coding.is_some()
                && view
                    .live
                    .iter()
                    .any(|&live| self.map.fragments[live] == self.map.fragments[slot])
        };
        self.map.slots_of(view.block).filter(move |&slot| {
            self.map.replicas[slot].standing == Standing::Spent
                && self.site_of(slot).role == Role::Leaving
                && !is_copied(slot)
        })
    }

    /// How many replicas could still be read without the sites that are `lost`. Where fsck does not
    /// say which of those it lists are live, the lost ones are taken to be.
    pub(super) fn readable(&self, view: &View, lost: impl Fn(&Site) -> bool) -> usize {
        let not_live = if self.is_unclear[view.block] {
            view.live
                .len()
                .saturating_sub(self.map.blocks[view.block].live.into())
        } else {
            0
        };
        let is_left = |slot: &usize| !lost(self.site_of(*slot));
        view.live
            .iter()
            .copied()
            .filter(is_left)
            .count()
            .saturating_sub(not_live)
            + self.leaving(view).filter(is_left).count()
    }

    /// Whether too little is left to read the block.
    pub(super) fn is_missing(&self, view: &View) -> bool {
        self.readable(view, |_| false) < view.needed()
    }

    /// Whether the NameNode is busy with the block in a way that a step would fight.
    pub(super) fn is_in_flux(&self, view: &View) -> bool {
        let is_unnumbered = view.coding.is_some()
            && view
                .live
                .iter()
                .any(|&slot| self.map.fragments[slot] == u8::MAX);
        self.is_unclear[view.block]
            || view.live.len() > view.wanted
            || self.map.is_being_written(view.file, view.block)
            || is_unnumbered
    }

    /// A replica on a node outside the topology could be on any host, so such a block is only ever repaired.
    pub(super) fn may_balance(&self, view: &View) -> bool {
        let is_whole = view.live.len() == view.wanted && view.unknowns() == 0;
        is_whole && !self.is_in_flux(view) && !self.is_spared(view.file)
    }

    pub(super) fn is_spared(&self, file: usize) -> bool {
        self.spared.get(file) == Some(&true)
    }

    /// Whether a file counts towards the balance. A spared one takes up space, but skewing the other
    /// files to make up for it would only slow the jobs that read those.
    pub(super) fn is_weighed(&self, file: usize) -> bool {
        !self.is_spared(file) || self.balances_space()
    }

    pub(super) fn is_block_weighed(&self, block: usize) -> bool {
        self.spared.is_empty() || self.is_weighed(self.map.file_of(block))
    }

    pub(super) fn affords(&mut self, bytes: u64) -> bool {
        let affords = self.budget_bytes.is_none_or(|budget| bytes <= budget);
        self.budget_ran_out |= !affords;
        affords
    }

    /// Carries a step out on the model.
    pub(super) fn take(&mut self, step: Step, storage: Storage, bytes: u64) {
        self.map.replicas[step.slot as usize] = Replica {
            node: step.to,
            storage,
            standing: Standing::Planned,
        };
        self.shift(&step, storage, bytes as i64);
        self.budget_bytes = self.budget_bytes.map(|budget| budget - bytes);
        self.steps.push(step);
    }

    /// Undoes all but the first `kept` steps. Those that go must be moves.
    pub(super) fn take_back(&mut self, kept: usize) {
        while self.steps.len() > kept
            && let Some(step) = self.steps.pop()
        {
            let replica = &mut self.map.replicas[step.slot as usize];
            replica.node = step.from;
            let storage = replica.storage;
            self.shift(&step, storage, -(self.bytes_of(&step) as i64));
        }
    }

    pub(super) fn coding_of(&self, block: usize) -> Option<Coding> {
        (!self.map.codings.is_empty())
            .then(|| self.map.coding_of(self.map.file_of(block)))
            .flatten()
    }

    pub(super) fn bytes_of(&self, step: &Step) -> u64 {
        self.map.replica_bytes(
            step.block as usize,
            step.slot as usize,
            self.coding_of(step.block as usize),
        )
    }

    /// Bytes below zero go from the step's target back to its source.
    fn shift(&mut self, step: &Step, storage: Storage, bytes: i64) {
        let is_weighed = self.is_block_weighed(step.block as usize);
        let pool = &mut self.pools[storage as usize];
        let weight = if is_weighed {
            pool.weight(bytes.unsigned_abs()).copysign(bytes as f64)
        } else {
            0.0
        };

        self.sites[usize::from(step.to)].use_room(storage, bytes);
        pool.shares[usize::from(step.to)].load += weight;
        if step.reason != Reason::MissingReplica {
            self.sites[usize::from(step.from)].use_room(storage, -bytes);
            pool.shares[usize::from(step.from)].load -= weight;
        }
    }
}

fn find_disks(sites: &[Site]) -> Disks {
    let mut readers = Vec::new();
    for site in sites {
        readers.push(Reader {
            host: site.groups.host.into(),
            read_mb_s: site.read_mb_s,
            spread: site.spread.as_deref(),
            tested_disk: site.tested_disk.as_deref(),
        });
    }
    Disks::find(&readers)
}

/// From a sample of the blocks.
fn usual_block_bytes(map: &BlockMap) -> u64 {
    const SAMPLED: usize = 5000;
    let mut bytes_by_size = BTreeMap::<u64, u64>::new();
    for block in map.blocks.iter().step_by((map.blocks.len() / SAMPLED) | 1) {
        *bytes_by_size.entry(block.bytes).or_default() += block.bytes;
    }
    let usual = bytes_by_size.into_iter().max_by_key(|(_, bytes)| *bytes);
    usual.map_or(1, |(size, _)| size.max(1))
}

/// The nodes of the topology that `--fail` names.
fn failed_nodes(sites: &[Site], request: &Request<'_>) -> Result<BTreeSet<usize>, PlanError> {
    let mut failed = BTreeSet::new();
    let (nodes, index) = (&request.topology.nodes, request.topology.index());
    for name in request.failed {
        let path = name.trim_matches('/');
        let named = index
            .find(name)
            .or_else(|| sites.iter().find(|site| site.address == *name)?.node);
        let is_lost = |number: usize| {
            let node = &nodes[number];
            named == Some(number)
                || node.host == path.replace('/', "-")
                || [
                    &node.host,
                    &node.rack,
                    &format!("{}/{}", node.rack, node.host),
                ]
                .contains(&&path.to_owned())
        };
        let lost: Vec<usize> = (0..nodes.len()).filter(|&node| is_lost(node)).collect();
        if lost.is_empty() {
            return Err(PlanError::UnknownFailure(name.clone()));
        }
        failed.extend(lost);
    }
    Ok(failed)
}
