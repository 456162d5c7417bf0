//! Reads the rack tables that cluster managers write for their topology scripts: Cloudera's
//! `topology.map`, which is XML, and Ambari's `topology_mappings.data`, which is INI.

use rackscope_input::{InputError, Line};

use crate::discovery::labels::entry::Entry;
use crate::names::is_address;
use crate::text::Text;

const INI_HEADING: &str = "[network_topology]";

pub(super) fn is_xml(text: &Text) -> bool {
    text.has_line(|line| line.starts_with("<?xml") || line.contains("<node "))
}

/// Reads elements like `<node name="dn1" rack="/rack1"/>`.
pub(super) fn read_xml(text: &Text) -> Result<Vec<Entry>, InputError> {
    let (xml, lines_above) = cut_out_xml(&text.body);
    let document = roxmltree::Document::parse(xml).map_err(|error| {
        let line = lines_above + error.pos().row as usize;
        let problem = format!("broken XML: {error}");
        text.error(problem, "Copy the whole topology.map").at(line)
    })?;

    let mut entries = Vec::new();
    for node in document
        .descendants()
        .filter(|node| node.has_tag_name("node"))
    {
        let (Some(name), Some(path)) = (node.attribute("name"), node.attribute("rack")) else {
            let line = lines_above + document.text_pos_at(node.range().start).row as usize;
            let problem = "a node lacks its name or its rack";
            let remedy = "Write it like <node name=\"dn1\" rack=\"/rack1\"/>";
            return Err(text.error(problem, remedy).at(line));
        };

        let mut entry = Entry::named(name);
        entry.locate(path);
        entries.push(entry);
    }
    Ok(join_names_with_addresses(entries))
}

/// The text from the first `<` to the last `>`, since prompts may have been pasted round it, and how
/// many lines stand above that.
fn cut_out_xml(body: &str) -> (&str, usize) {
    let (above, rest) = body.split_at(body.find('<').unwrap_or(0));
    let end = rest.rfind('>').map_or(0, |last| last + 1);
    (&rest[..end], above.matches('\n').count())
}

pub(super) fn is_ini(text: &Text) -> bool {
    text.has_line(is_ini_heading)
}

fn is_ini_heading(line: &str) -> bool {
    line.eq_ignore_ascii_case(INI_HEADING)
}

/// Reads the lines below the heading.
pub(super) fn read_ini(text: &Text) -> Result<Vec<Entry>, InputError> {
    let mut entries = Vec::new();
    for line in text.lines().skip_while(|line| !is_ini_heading(line.text)) {
        let is_comment = line.text.starts_with(';');
        if !is_comment && !is_ini_heading(line.text) {
            entries.push(parse_ini_line(line)?);
        }
    }
    Ok(join_names_with_addresses(entries))
}

/// Parses a line like `dn1.example.org=/rack1`, which may end in a comment.
fn parse_ini_line(line: Line<'_>) -> Result<Entry, InputError> {
    let setting = line.text.split(" #").next().unwrap_or_default();
    line.require_decoded(setting)?;

    let (name, path) = setting.split_once('=').unwrap_or_default();
    if name.is_empty() {
        let remedy = "Write it like dn1.example.org=/rack1";
        return Err(line.error("the line gives no rack", remedy));
    }

    let mut entry = Entry::named(name.trim());
    entry.line = Some(line.number);
    entry.locate(path.trim());
    Ok(entry)
}

/// Makes one entry of each VM's two: both managers write its name and then its address. A file that
/// breaks this pattern anywhere has been edited, and nothing is concluded from its order.
fn join_names_with_addresses(entries: Vec<Entry>) -> Vec<Entry> {
    let mut joined = Vec::new();
    for pair in entries.chunks(2) {
        let [by_name, by_address] = pair else {
            return entries;
        };
        let fits_pattern = !is_address(&by_name.machine.name)
            && is_address(&by_address.machine.name)
            && by_name.rack == by_address.rack;
        if !fits_pattern {
            return entries;
        }

        let mut entry = by_name.clone();
        entry.machine.also_called(&by_address.machine.name);
        joined.push(entry);
    }
    joined
}
