//! Generated surveys of round-trip times in clusters of known layout, and how an answer to one is judged.
//!
//! The clusters are tidy trees: VMs on a host are nearest, then those in a rack. The surveys come in
//! families, each with one difficulty. [`crate::untidy`] has the clouds that are no such tree.

mod generate;
mod judge;
mod k_means;
mod noise;
mod survey;

pub use generate::FAMILIES;
pub use judge::{is_confirmed, is_right, judge_reference_surveys, layout_of};
pub use noise::Noise;
pub(crate) use survey::FIRST_SAMPLE_EXTRA_US;
pub use survey::Survey;
