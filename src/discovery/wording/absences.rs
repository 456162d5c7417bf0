//! The notes on VMs that a survey did not reach.

use crate::discovery::finding::Absence;
use crate::names::some_of;

pub(super) fn note(absence: &Absence) -> String {
    match absence {
        Absence::Stale { names } => format!(
            "Not measured, and kept at their labelled or last known place: {}.",
            some_of(names)
        ),
        Absence::TooFewRoundTrips { names } => format!(
            "Too few round trips to place {}. Hadoop will put them in /default-rack.",
            some_of(names)
        ),
        Absence::NothingPlaces { names } => format!(
            "Nothing gives a place to {}. Hadoop will put them in /default-rack.",
            some_of(names)
        ),
        Absence::Dropped { names } => format!(
            "No longer in the topology, because the input does not name them: {}.",
            some_of(names)
        ),
    }
}
