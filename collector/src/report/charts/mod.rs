//! The report's charts. `chart` has the means of drawing, and each other module makes one chart,
//! or two for the clocks.
//!
//! The numbers in these files only shape the pictures. They are matters of taste, and decide nothing
//! about the cluster.

mod balance;
mod chart;
mod clocks;
mod histogram;
mod span;
mod speed_history;

pub(super) use balance::balance;
pub(super) use chart::Chart;
pub(super) use clocks::{clock_rates, clock_wander};
pub(super) use histogram::histogram;
pub(super) use speed_history::speed_history;
