//! Every file that a user brings is decoded here, once: compression, encodings, line ends, pasted
//! prompts, separators and number formats. Parsers above this layer see clean lines, cells or values.
//!
//! Start with a [`Source`], which gives lines, YAML or JSON. A [`Table`] turns its lines into rows.
//! Whatever goes wrong is an [`InputError`].

mod chatter;
mod encoding;
mod error;
#[doc(hidden)]
pub mod hdfs_site;
mod json;
mod line;
mod number;
#[doc(hidden)]
pub mod probe_dirs;
mod source;
mod spreadsheet;
mod table;
mod yaml;

pub use chatter::is_chatter;
pub use encoding::Encoding;
pub use error::{InputError, printable};
pub use line::{Line, require_decoded};
pub use source::Source;
pub use spreadsheet::spreadsheet_safe;
pub use table::{Column, Row, Table};
