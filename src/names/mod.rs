//! The names of machines. One machine goes by a short name, a full name, an address, or any of them
//! with a port; each of these is a "spelling". This module matches spellings, and lists names in
//! messages.

mod index;
mod spelling;

pub use index::NameIndex;
pub use spelling::split_port;
pub(crate) use spelling::{
    canonical, is_address, is_address_with_port, short_name, spelled_address,
};

/// What a table may call the column that names its machines. The first is the documented heading.
pub(crate) const NODE_HEADINGS: &[&str] = &[
    "node", "name", "vm", "datanode", "hostname", "address", "ip",
];

/// How many names a message lists. A judgement: enough to show a pattern, and short enough to read.
const NAMES_SHOWN: usize = 8;

/// A few names for a message, with commas between, and how many more there are.
pub fn some_of<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<String> = names
        .by_ref()
        .take(NAMES_SHOWN)
        .map(|name| name.as_ref().to_owned())
        .collect();

    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
