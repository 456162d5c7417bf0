//! The DataNode's data directories, as Hadoop reads them from `hdfs-site.xml`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use roxmltree::{Document, Node, ParsingOptions};

use crate::{InputError, Source};

/// The second is its name in Hadoop 1, which later releases still take.
const KEYS: [&str; 2] = ["dfs.datanode.data.dir", "dfs.data.dir"];
/// Storage types that are no local disk.
const NOT_DISKS: [&str; 2] = ["RAM_DISK", "PROVIDED"];
/// Hadoop's own limit.
const MOST_SUBSTITUTIONS: usize = 20;
const DEEPEST_INCLUDE: usize = 8;
const REMEDY: &str =
    "Give the hdfs-site.xml that a DataNode runs with, or name the directories yourself";

#[derive(Default)]
struct Settings(BTreeMap<String, Setting>);

struct Setting {
    value: String,
    is_final: bool,
}

/// The directories on local disks. Variables may come from the `core-site.xml` beside the file.
pub fn data_dirs(path: &Path) -> Result<Vec<PathBuf>, InputError> {
    let file = path.display().to_string();
    let mut settings = Settings::default();
    let core_site = path.with_file_name("core-site.xml");
    if core_site.is_file() {
        settings.read(&core_site, 0)?;
    }
    settings.read(path, 0)?;

    let Some(setting) = KEYS.iter().find_map(|&key| settings.0.get(key)) else {
        return Err(InputError::new(
            &file,
            format!("it does not set {}", KEYS[0]),
            REMEDY,
        ));
    };
    let value = settings.substitute(&setting.value).map_err(|variable| {
        InputError::new(
            &file,
            format!(
                "{} uses ${{{variable}}}, whose value is not in the file",
                KEYS[0]
            ),
            REMEDY,
        )
    })?;

    let mut directories = Vec::new();
    for location in value
        .split([',', '\n'])
        .map(str::trim)
        .filter(|location| !location.is_empty())
    {
        let Some(directory) = local_path(location) else {
            continue;
        };
        if !directory.is_absolute() {
            return Err(InputError::new(
                &file,
                format!("the data directory \"{location}\" is not an absolute local path"),
                REMEDY,
            ));
        }
        if !directories.contains(&directory) {
            directories.push(directory);
        }
    }
    if directories.is_empty() {
        return Err(InputError::new(
            &file,
            format!("{} names no directory on a disk", KEYS[0]),
            REMEDY,
        ));
    }
    Ok(directories)
}

/// From `[SSD]file:///data/1` and the like. `None` for a storage type that is no disk.
fn local_path(location: &str) -> Option<PathBuf> {
    let typed = location
        .strip_prefix('[')
        .and_then(|rest| rest.split_once(']'));
    let (storage_type, uri) = typed.unwrap_or(("DISK", location));
    if NOT_DISKS
        .iter()
        .any(|other| storage_type.eq_ignore_ascii_case(other))
    {
        return None;
    }

    let uri = uri.trim();
    let path = match uri.strip_prefix("file://") {
        // What stands before the next slash is a host's name.
        Some(rest) => &rest[rest.find('/').unwrap_or(rest.len())..],
        None => uri.strip_prefix("file:").unwrap_or(uri),
    };
    Some(Path::new(path).components().collect())
}

impl Settings {
    fn read(&mut self, path: &Path, depth: usize) -> Result<(), InputError> {
        let mut source = Source::open(path)?;
        let mut text = String::new();
        while let Some(line) = source.next_line()? {
            text.push_str(line.text);
            text.push('\n');
        }
        if depth > DEEPEST_INCLUDE {
            return Err(source.error("its includes go round in a circle", REMEDY));
        }

        let options = ParsingOptions {
            allow_dtd: true,
            ..ParsingOptions::default()
        };
        let document = Document::parse_with_options(&text, options).map_err(|error| {
            source
                .error(format!("broken XML: {error}"), REMEDY)
                .at(error.pos().row as usize)
        })?;
        for element in document.root_element().children() {
            if element.has_tag_name("property") {
                self.take(element);
            } else if element.tag_name().name() == "include"
                && let Some(href) = element.attribute("href")
            {
                let included = path
                    .with_file_name("")
                    .join(href.strip_prefix("file://").unwrap_or(href));
                let has_fallback = element
                    .children()
                    .any(|child| child.tag_name().name() == "fallback");
                if included.exists() || !has_fallback {
                    self.read(&included, depth + 1)?;
                }
            }
        }
        Ok(())
    }

    /// A later value wins, unless the earlier is final.
    fn take(&mut self, property: Node<'_, '_>) {
        let part = |name: &str| -> Option<String> {
            let Some(element) = property.children().find(|child| child.has_tag_name(name)) else {
                return property.attribute(name).map(str::to_owned);
            };
            // A comment may stand among the directories.
            Some(
                element
                    .children()
                    .filter(Node::is_text)
                    .filter_map(|text| text.text())
                    .collect(),
            )
        };
        let (Some(name), Some(value)) = (part("name"), part("value")) else {
            return;
        };

        let name = name.trim();
        if !self.0.get(name).is_some_and(|earlier| earlier.is_final) {
            let is_final = part("final").is_some_and(|flag| flag.trim() == "true");
            self.0.insert(name.to_owned(), Setting { value, is_final });
        }
    }

    /// The error is the variable that has no value. The DataNode's environment and user are not ours, so
    /// those count as unknown.
    fn substitute(&self, value: &str) -> Result<String, String> {
        let mut value = value.to_owned();
        let mut substitutions = 0;
        while let Some((_, rest)) = value.split_once("${") {
            let variable = rest.split('}').next().unwrap_or(rest).to_owned();
            substitutions += 1;
            match self.0.get(&variable) {
                Some(setting)
                    if substitutions <= MOST_SUBSTITUTIONS
                        && !setting.value.contains(&format!("${{{variable}}}")) =>
                {
                    value = value.replace(&format!("${{{variable}}}"), setting.value.trim());
                }
                _ => return Err(variable),
            }
        }
        Ok(value)
    }
}
