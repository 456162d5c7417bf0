//! Cuts each track at its last *step*, and says whose counter stepped.
//!
//! A step is a jump in a counter's offset or a kink in its rate. It means a migration, a reboot or
//! a very different path, so what came before it says nothing of where the VM is now.

use std::collections::BTreeMap;

use typed_index_collections::TiVec;

use super::jumps;
use super::kinks::{self, Kink};
use super::offsets::Tracks;
use crate::discovery::clocks::series::CounterId;

type KinksByCounter = TiVec<CounterId, Vec<Kink>>;

/// Drops what came before each track's last step, and notes the round of that step in the track.
pub(super) fn restart_after_last_steps(tracks: &mut Tracks) {
    for track in &mut *tracks {
        jumps::restart_at_last_jump(track);
    }

    let all_kinks: KinksByCounter = tracks.iter().map(kinks::find).collect();
    for (counter, track) in tracks.iter_mut_enumerated() {
        let last_own = all_kinks[counter]
            .iter()
            .rfind(|kink| !is_shared(kink, counter, &all_kinks));
        if let Some(kink) = last_own {
            track.stepped_in = Some(kink.round);
            // A kink's place is not exact, so one more point is dropped.
            track.restart_at(kink.position + 1);
        }
    }
}

/// Whether another counter has a like kink. That is taken for a change of
/// temperature at their host or at the reference's, and not for a step.
fn is_shared(kink: &Kink, owner: CounterId, all_kinks: &KinksByCounter) -> bool {
    all_kinks
        .iter_enumerated()
        .filter(|&(counter, _)| counter != owner)
        .flat_map(|(_, kinks)| kinks)
        .any(|other| kink.is_like(other))
}

/// Each counter that stepped, and the round of its latest step.
///
/// A step of the reference shows in every other track. So when most of them step in one round, it
/// is put down to the reference alone.
pub(in crate::discovery::clocks) fn latest_steps(tracks: &Tracks) -> BTreeMap<CounterId, usize> {
    let answering = tracks
        .iter_enumerated()
        .filter(|&(counter, track)| counter != CounterId::REFERENCE && !track.points.is_empty())
        .count();

    let mut latest = BTreeMap::new();
    for (counter, track) in tracks.iter_enumerated() {
        let Some(round) = track.stepped_in else {
            continue;
        };

        let at_once = tracks
            .iter()
            .filter(|other| other.stepped_in == Some(round))
            .count();
        let most_stepped = at_once > 1 && 2 * at_once > answering;
        let stepped = if most_stepped {
            CounterId::REFERENCE
        } else {
            counter
        };

        let latest_round = latest.entry(stepped).or_insert(round);
        *latest_round = round.max(*latest_round);
    }
    latest
}
