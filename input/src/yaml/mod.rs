//! Reads YAML that may have a title or prompts round it, and keys in any case.

mod nesting;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::chatter::is_chatter;
use crate::error::{CHECK_THE_FILE, InputError};
use crate::line::Line;
use crate::source::Source;
use nesting::Nesting;

/// Both limits are in `docs/files.md`.
const DEEPEST_NESTING: usize = 64;
const LARGEST_YAML_BYTES: u64 = 16 << 20;

impl Source<'_> {
    /// Reads a YAML document whose `version`, if it has one, is at most `newest_version`.
    pub fn yaml<T: DeserializeOwned>(self, newest_version: u32) -> Result<T, InputError> {
        let mut source = self.with_size_limit(LARGEST_YAML_BYTES);
        let text = clean_text(&mut source)?;

        // Looked at first, because a newer format would otherwise be reported as an unknown key.
        if let Some(version) = version_of(&text)
            && version > newest_version
        {
            let problem = format!(
                "it has format version {version}, and this release reads up to {newest_version}"
            );
            return Err(source.error(problem, "Upgrade Rackscope"));
        }

        serde_yaml::from_str(&text).map_err(|cause| {
            let remedy = "Correct the YAML; the manual lists every key";
            let error = source.error(cause.to_string(), remedy);
            match cause.location() {
                Some(location) => error.at(location.line()),
                None => error,
            }
        })
    }
}

/// `None` if the document has no version, or cannot be parsed.
fn version_of(text: &str) -> Option<u32> {
    #[derive(Deserialize)]
    struct Versioned {
        version: Option<u32>,
    }

    serde_yaml::from_str::<Versioned>(text).ok()?.version
}

/// Blanks pasted lines and a title, and lowers the case of keys. Line numbers stay as they were.
fn clean_text(source: &mut Source<'_>) -> Result<String, InputError> {
    let mut text = String::new();
    let mut nesting = Nesting::default();
    let mut has_started = false;

    while let Some(line) = source.next_line()? {
        has_started |= starts_yaml(line.text);
        if has_started && is_content(line.text) {
            let without_comment = line.text.trim_start().split(" #").next();
            line.require_decoded(without_comment.unwrap_or_default())?;
            refuse_tab_indent(line)?;
            refuse_deep_nesting(line, &mut nesting)?;

            let (key, rest) = line.text.split_at(key_end(line.text));
            text.push_str(&key.to_ascii_lowercase());
            text.push_str(rest);
        }
        text.push('\n');
    }

    if !has_started {
        return Err(source.error("it holds no YAML keys", CHECK_THE_FILE));
    }
    Ok(text)
}

/// Whether the line could be a document's first. What stands above that is a title.
fn starts_yaml(line: &str) -> bool {
    !is_chatter(line) && (line.contains(':') || line.trim_start().starts_with('{'))
}

/// Whether a line within the document belongs to it, and is no prompt, comment or the like.
fn is_content(line: &str) -> bool {
    // Base64 in an indented block may start with two slashes, and so look like a comment.
    let may_be_base64 = !indent_of(line).is_empty() && line.trim_start().starts_with("//");
    may_be_base64 || !is_chatter(line)
}

fn indent_of(line: &str) -> &str {
    &line[..line.len() - line.trim_start().len()]
}

fn refuse_tab_indent(line: Line<'_>) -> Result<(), InputError> {
    if indent_of(line.text).contains('\t') {
        return Err(line.error(
            "it is indented with a tab, which YAML forbids",
            "Indent with spaces",
        ));
    }
    Ok(())
}

fn refuse_deep_nesting(line: Line<'_>, nesting: &mut Nesting) -> Result<(), InputError> {
    nesting.take_line(line.text);
    if nesting.deepest() > DEEPEST_NESTING {
        let problem = format!("brackets nest deeper than the limit of {DEEPEST_NESTING}");
        return Err(line.error(problem, CHECK_THE_FILE));
    }
    Ok(())
}

/// Where the line's leading key ends; 0 if it has none. Only letters and underscores make a key
/// here, so a host name such as `DN1:` keeps its case.
fn key_end(line: &str) -> usize {
    let after_key = line
        .trim_start_matches([' ', '-'])
        .trim_start_matches(|c: char| c.is_ascii_alphabetic() || c == '_');

    if after_key == ":" || after_key.starts_with(": ") {
        line.len() - after_key.len()
    } else {
        0
    }
}
