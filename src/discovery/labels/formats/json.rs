//! What the readers of JSON inventories share: their result, and the means to pick values out.
//!
//! A "pointer" is a path into JSON, such as `/Placement/HostId`. To these functions a number counts
//! as text, and a blank such as `"n/a"` as no value.

use serde_json::Value;

use super::values::{addresses_in, is_blank};
use crate::discovery::labels::entry::Entry;

/// What a reader makes of an object that it knows as its tool's.
pub(super) enum Found {
    Vms(Vec<Entry>),
    /// The tool was asked in a way that leaves out what is needed. The whole file is refused.
    Unusable {
        problem: &'static str,
        remedy: &'static str,
    },
}

impl Found {
    /// For a VM that is gone, a template, or something else that the tool lists beside its VMs.
    pub(super) const NO_VM: Self = Self::Vms(Vec::new());

    pub(super) fn vm(entry: Entry) -> Self {
        Self::Vms(vec![entry])
    }
}

/// A string, trimmed, or a number. `None` for a blank and for any other kind of value.
pub(super) fn as_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !is_blank(text) => Some(text.trim().to_owned()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// The text at the first of the pointers that leads to any.
pub(super) fn text_at(value: &Value, pointers: &[&str]) -> Option<String> {
    pointers
        .iter()
        .find_map(|pointer| as_text(value.pointer(pointer)?))
}

/// The text at each of the pointers that leads to any.
pub(super) fn all_texts_at(value: &Value, pointers: &[&str]) -> Vec<String> {
    pointers
        .iter()
        .filter_map(|pointer| as_text(value.pointer(pointer)?))
        .collect()
}

/// The text at one pointer in each item of a list that has any there.
pub(super) fn text_in_each(list: &Value, pointer: &str) -> Vec<String> {
    children(list)
        .filter_map(|item| text_at(item, &[pointer]))
        .collect()
}

/// The value that a path of keys leads to, whatever their case.
pub(super) fn value_in_any_case<'a>(mut value: &'a Value, path: &[&str]) -> Option<&'a Value> {
    for wanted in path {
        let mut fields = value.as_object()?.iter();
        let (_, inner) = fields.find(|(key, _)| key.eq_ignore_ascii_case(wanted))?;
        value = inner;
    }
    Some(value)
}

/// The text that a path of keys leads to, whatever their case.
pub(super) fn text_in_any_case(value: &Value, path: &[&str]) -> Option<String> {
    as_text(value_in_any_case(value, path)?)
}

/// Whether the value is an object with this key, even if the key's value is null.
pub(super) fn has_key(value: &Value, key: &str) -> bool {
    value.get(key).is_some()
}

/// The items of a list, or the values of an object. Anything else has none.
pub(super) fn children(value: &Value) -> impl Iterator<Item = &Value> {
    let items = value.as_array().into_iter().flatten();
    let fields = value
        .as_object()
        .into_iter()
        .flat_map(serde_json::Map::values);
    items.chain(fields)
}

/// The addresses at any depth of a value, also those within longer text.
pub(super) fn addresses_within(value: &Value) -> Vec<String> {
    match value.as_str() {
        Some(text) => addresses_in(text),
        None => children(value).flat_map(addresses_within).collect(),
    }
}
