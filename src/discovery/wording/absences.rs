//! The notes on VMs that a survey did not reach.

use crate::discovery::finding::Absence;
use crate::names::some_of;

/// Says which VMs are absent, and what became of them.
pub(super) fn note(absence: &Absence) -> String {
    match absence {
        Absence::Stale { names } => format!(
            "These VMs have too few measurements this time: {}. They were put where their labels \
             or the last topology have them, and marked stale. If they should be up, check their \
             agents and survey again.",
            some_of(names)
        ),
        Absence::TooFewRoundTrips { names } => format!(
            "Too few round trips were measured to place {}. They have no host or rack, so Hadoop \
             will put them in /default-rack. Check that they can be reached and survey again, or \
             give their places with --labels.",
            some_of(names)
        ),
        Absence::NothingPlaces { names } => format!(
            "No measurement or label gives a host or a rack to {}, so Hadoop will put them in \
             /default-rack. Survey them, or give their places with --labels.",
            some_of(names)
        ),
        Absence::Dropped { names } => format!(
            "These VMs were in the last topology but are not in this input, so they were removed: \
             {}. If they are still in the cluster, add them to the input and run this again.",
            some_of(names)
        ),
    }
}
