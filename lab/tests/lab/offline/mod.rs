//! What needs no root, Java or network, and so runs in a plain `cargo test`.

mod crystals;
mod formats;
mod handed_over;
mod reference_data;
mod report;
