//! Turns the planner's findings into sentences for the operator. Nothing is decided here.
//!
//! A message says what was seen, what the plan did about it, and what to do next.

mod notes;
mod outages;
mod unmet;

pub(crate) use notes::note;
pub(crate) use unmet::unmet_goal;
