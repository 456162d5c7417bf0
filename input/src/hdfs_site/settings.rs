//! Reads Hadoop's XML configuration files by Hadoop's rules: includes, final values and `${variables}`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use roxmltree::{Document, Node, ParsingOptions};

use crate::error::InputError;
use crate::source::Source;

/// Hadoop's own limit on the variables that are expanded in one value.
const MOST_SUBSTITUTIONS: usize = 20;
/// Includes that nest deeper are taken for a circle. A judgement of what no real file needs.
const DEEPEST_INCLUDE: usize = 8;

pub(super) const REMEDY: &str =
    "Give the hdfs-site.xml that a DataNode runs with, or name the directories yourself";

/// The properties of the files that were read, by name.
#[derive(Default)]
pub(super) struct Settings(BTreeMap<String, Setting>);

struct Setting {
    value: String,
    /// A final value cannot be replaced by a later one.
    is_final: bool,
}

/// The name of a variable whose value cannot be worked out from the files.
pub(super) struct UnknownVariable(pub String);

impl Settings {
    /// Adds the properties of a file, and of those that it includes.
    pub(super) fn read(&mut self, path: &Path) -> Result<(), InputError> {
        self.read_at_depth(path, 0)
    }

    /// `depth` counts the includes that led to this file.
    fn read_at_depth(&mut self, path: &Path, depth: usize) -> Result<(), InputError> {
        let mut source = Source::open(path)?;
        let text = read_all(&mut source)?;
        if depth > DEEPEST_INCLUDE {
            return Err(source.error("its includes go round in a circle", REMEDY));
        }

        let document = parse_xml(&text, &source)?;
        for element in document.root_element().children() {
            if element.has_tag_name("property") {
                self.add_property(element);
            } else if let Some(included) = included_file(element, path) {
                self.read_at_depth(&included, depth + 1)?;
            }
        }
        Ok(())
    }

    /// A later value wins, unless the earlier is final.
    fn add_property(&mut self, property: Node<'_, '_>) {
        let Some(name) = field(property, "name") else {
            return;
        };
        let Some(value) = field(property, "value") else {
            return;
        };

        let name = name.trim();
        if self.0.get(name).is_some_and(|earlier| earlier.is_final) {
            return;
        }

        let is_final = field(property, "final").is_some_and(|flag| flag.trim() == "true");
        self.0.insert(name.to_owned(), Setting { value, is_final });
    }

    /// A property's value as it is written, with its variables not yet expanded.
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|setting| setting.value.as_str())
    }

    /// Replaces each `${name}` with that property's value. Hadoop would also look at the DataNode's
    /// environment and user, but those are not ours, so such variables count as unknown.
    pub(super) fn expand(&self, value: &str) -> Result<String, UnknownVariable> {
        let mut value = value.to_owned();
        let mut substitutions = 0;

        while let Some(name) = first_variable(&value) {
            let reference = format!("${{{name}}}");
            let unknown = UnknownVariable(name.to_owned());
            let Some(replacement) = self.get(name) else {
                return Err(unknown);
            };

            let refers_to_itself = replacement.contains(&reference);
            if refers_to_itself || substitutions == MOST_SUBSTITUTIONS {
                return Err(unknown);
            }

            value = value.replace(&reference, replacement.trim());
            substitutions += 1;
        }
        Ok(value)
    }
}

/// The name in the first `${name}` of a value.
fn first_variable(value: &str) -> Option<&str> {
    let (_, rest) = value.split_once("${")?;
    rest.split('}').next()
}

fn read_all(source: &mut Source<'_>) -> Result<String, InputError> {
    let mut text = String::new();
    while let Some(line) = source.next_line()? {
        text.push_str(line.text);
        text.push('\n');
    }
    Ok(text)
}

/// `source` is only for errors.
fn parse_xml<'a>(text: &'a str, source: &Source<'_>) -> Result<Document<'a>, InputError> {
    let options = ParsingOptions {
        allow_dtd: true,
        ..ParsingOptions::default()
    };
    Document::parse_with_options(text, options).map_err(|error| {
        let line = error.pos().row as usize;
        source
            .error(format!("broken XML: {error}"), REMEDY)
            .at(line)
    })
}

/// The file that an `<xi:include>` in `including_file` names. `None` for any other element, and for
/// a missing file that a `<xi:fallback>` makes optional.
fn included_file(element: Node<'_, '_>, including_file: &Path) -> Option<PathBuf> {
    if element.tag_name().name() != "include" {
        return None;
    }

    let href = element.attribute("href")?;
    let folder = including_file.with_file_name("");
    let included = folder.join(href.strip_prefix("file://").unwrap_or(href));

    let is_optional = element
        .children()
        .any(|child| child.tag_name().name() == "fallback");
    if is_optional && !included.exists() {
        return None;
    }
    Some(included)
}

/// A property's name, value or finality, each of which may be a child element or an attribute.
fn field(property: Node<'_, '_>, name: &str) -> Option<String> {
    let Some(element) = property.children().find(|child| child.has_tag_name(name)) else {
        return property.attribute(name).map(str::to_owned);
    };

    // A comment may stand among the directories, and cuts the text into pieces.
    let pieces = element.children().filter(Node::is_text);
    Some(pieces.filter_map(|piece| piece.text()).collect())
}
