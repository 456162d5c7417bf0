//! Measures a plan: the cluster before and after, what the steps cost and buy, and what is left
//! undone. No step is chosen here.

mod appraisal;
mod assessment;
mod bound;
mod failure;
mod forecast;
mod node_balance;
mod notes;
mod price;
mod safety;
mod summary;
mod tally;
mod unmet;

pub(crate) use appraisal::trim_and_price;
pub use assessment::{Assessment, DirectoryRisk, Loss};
pub use failure::Failure;
pub(crate) use forecast::Forecast;
pub use node_balance::NodeBalance;
pub use price::{Advice, Cost, Price};
pub(crate) use summary::StartingPoint;
pub use summary::Summary;
pub use tally::Tally;
