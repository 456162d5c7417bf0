//! `report.html`, and the sentences that it shares with the terminal.
//!
//! `page` gathers the parts and renders `templates/report.html`. The answer at the top comes from
//! `findings`, `certainty` and `next_steps`. Each other module prepares one section below it.

mod blocks;
mod certainty;
mod charts;
mod columns;
mod findings;
mod heat_map;
mod next_steps;
mod page;
mod price;
mod round_trips;
mod tree;
mod witnesses;

pub(crate) use blocks::CLASSES;
pub(crate) use findings::findings;
pub(crate) use page::{Readings, put, put_from_folder};
pub(crate) use price::{PriceRow, advice, price_basis, price_rows};
pub(crate) use witnesses::{hosts_shown, hosts_verdict, shown_by};
