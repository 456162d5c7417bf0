//! Each paper's experiment, run again. `docs/placement.md` names the papers and sets our figures
//! beside theirs.

mod experiment;
mod ibps;
mod ldbas;
mod prpp;
pub(super) mod rack_reliability;

use std::str::FromStr;
use std::time::Duration;

pub use experiment::Figure;

/// A paper whose experiment can be run again. It is parsed from its name on the command line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// How even the nodes' read times are, how many blocks are safe, and how long a decision takes.
    Ldbas,
    /// How even the nodes' counts of replicas are.
    Prpp,
    /// How evenly the disks fill, and how much goes to nodes with loaded links.
    Ibps,
    /// How full each rack is after balancing, where the racks fail at different rates.
    RackReliability,
}

impl Preset {
    /// Runs the experiment. `clock` gives the time since any fixed moment, for timing decisions.
    pub fn run(self, seed: u64, clock: &dyn Fn() -> Duration) -> Vec<Figure> {
        match self {
            Self::Ldbas => ldbas::run(seed, clock),
            Self::Prpp => prpp::run(seed, clock),
            Self::Ibps => ibps::run(seed),
            Self::RackReliability => rack_reliability::run(seed),
        }
    }
}

impl FromStr for Preset {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "ldbas" => Ok(Self::Ldbas),
            "prpp" => Ok(Self::Prpp),
            "ibps" => Ok(Self::Ibps),
            "rack-reliability" => Ok(Self::RackReliability),
            _ => Err("choose from ldbas, prpp, ibps, rack-reliability"),
        }
    }
}
