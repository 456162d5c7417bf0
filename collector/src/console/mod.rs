//! What the user gives and sees: the files that they name, a command's answer, and how numbers and
//! times are written.
//!
//! Names and paths come from outside and may hold control characters, so every line is made
//! printable before it is shown.

mod answer;
mod input;
mod numbers;
mod table;
mod time;

pub(crate) use crate::bar::print_line as progress;
pub(crate) use answer::{Answer, Misuse, conclude};
pub(crate) use input::{name_of, open, open_fsck, set_encoding};
pub(crate) use numbers::{count, counted, size};
pub(crate) use table::Table;
pub(crate) use time::{age_s, timestamp, unix_time};
