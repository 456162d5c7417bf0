//! Guards the cells that we write against being misread. A spreadsheet runs a cell such as `=1+1`
//! as a formula, and our own tables skip `#1` as a comment. An apostrophe in front stops both.

use std::borrow::Cow;

const GUARD: char = '\'';
/// The characters with which a spreadsheet's formula can start.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// Keeps text from being run as a spreadsheet formula, or skipped as a comment. Tables read it back unchanged.
pub fn spreadsheet_safe(text: &str) -> Cow<'_, str> {
    if needs_guard(text) {
        Cow::Owned(format!("{GUARD}{text}"))
    } else {
        Cow::Borrowed(text)
    }
}

/// Undoes [`spreadsheet_safe`]. An apostrophe that guards nothing is part of the text, and stays.
pub(crate) fn without_guard(cell: &str) -> &str {
    match cell.strip_prefix(GUARD) {
        Some(text) if needs_guard(text) => text,
        _ => cell,
    }
}

/// Text that already looks guarded needs one more guard, since reading takes one off.
fn needs_guard(text: &str) -> bool {
    let bare = text.trim_start_matches(GUARD);
    bare.starts_with(FORMULA_STARTS) || bare.starts_with('#')
}
