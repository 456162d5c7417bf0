//! Writes the script and the tables from which Hadoop learns where each node is.
//!
//! Hadoop splits the script's output on white space, and runs it while holding the NameNode's lock.
//! So the script prints only plain words, and starts no other program.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;

use super::racks::DEFAULT_RACK;
use crate::names::{canonical, short_name, spelled_address, split_port};
use crate::topology::{Node, Topology};

/// How many levels a node's path has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// `/rack`, which is safe under every placement policy.
    Rack,
    /// `/rack/host`, which is safe only under the node group policy.
    Host,
}

/// Every node's place, in words that Hadoop can take.
pub struct Locations<'a> {
    topology: &'a Topology,
    /// By the topology's name for each, its plain word.
    racks: BTreeMap<&'a str, String>,
    hosts: BTreeMap<&'a str, String>,
}

/// A node, with the spellings that Hadoop might pass for it and that mean no other node.
struct KeyedNode<'a> {
    node: &'a Node,
    keys: BTreeSet<String>,
}

impl<'a> Locations<'a> {
    /// Gives each rack and host a word of ASCII letters, digits, `.`, `_` and `-`.
    pub fn new(topology: &'a Topology) -> Self {
        let racks = topology.nodes.iter().map(|node| node.rack.as_str());
        let hosts = topology.nodes.iter().map(|node| node.host.as_str());
        Self {
            topology,
            racks: plain_words(racks.collect()),
            hosts: plain_words(hosts.collect()),
        }
    }

    /// The node's location, as the script prints it. The node must be one of the topology's.
    pub fn path(&self, node: &Node, depth: Depth) -> String {
        let rack = &self.racks[node.rack.as_str()];
        match depth {
            Depth::Rack => format!("/{rack}"),
            Depth::Host => format!("/{rack}/{}", self.host(node)),
        }
    }

    /// The word for the node's host, which is also its upgrade domain. The node must be one of the
    /// topology's.
    pub fn host(&self, node: &Node) -> &str {
        &self.hosts[node.host.as_str()]
    }

    /// `topology.sh`, which prints a path for each node that is named on its command line.
    pub fn script(&self, depth: Depth) -> String {
        let mut cases = String::new();
        let mut short_cases = String::new();
        for keyed in self.keyed_nodes() {
            let path = self.path(keyed.node, depth);
            cases += &shell_case(&keyed.keys, &path);
            short_cases += &shell_case(&keyed.short_names(), &path);
        }
        script_around(&cases, &short_cases, depth)
    }

    /// The racks as a file for Hadoop's `TableMapping`: a line for each spelling of each node.
    pub fn table(&self) -> String {
        let mut lines = vec!["# Hadoop topology table, written by Rackscope.".to_owned()];
        for keyed in self.keyed_nodes() {
            let rack = self.path(keyed.node, Depth::Rack);
            for key in keyed.one_word_keys() {
                lines.push(format!("{key} {rack}"));
            }
        }
        lines.join("\n") + "\n"
    }

    /// `placement.txt`, which our placement policy and the mover read: a line for each node.
    /// `weights` are the nodes' shares of new blocks, in the order of the topology.
    pub fn placement_table(&self, weights: &[f64]) -> String {
        let mut lines = vec![
            "rackscope-placement 1".to_owned(),
            "# rack host weight names...".to_owned(),
        ];
        for (keyed, weight) in self.keyed_nodes().zip(weights) {
            let rack = self.path(keyed.node, Depth::Rack);
            let host = self.host(keyed.node);
            let names = keyed.one_word_keys().join(" ");
            lines.push(format!("{rack} {host} {weight} {names}"));
        }
        lines.join("\n") + "\nend\n"
    }

    fn keyed_nodes(&self) -> impl Iterator<Item = KeyedNode<'a>> {
        let index = self.topology.index();
        let nodes = self.topology.nodes.iter().enumerate();

        nodes.map(move |(position, node)| {
            let spellings = node.machine.spellings();
            let mut keys: BTreeSet<String> = spellings.flat_map(forms_of).collect();
            keys.retain(|key| index.find(key) == Some(position) && !key.contains(char::is_control));
            KeyedNode { node, keys }
        })
    }
}

impl KeyedNode<'_> {
    /// The names that the topology gives without a domain.
    fn short_names(&self) -> BTreeSet<String> {
        let names = self.node.machine.spellings().map(canonical);
        names
            .filter(|name| !name.contains(['.', ':']) && self.keys.contains(name))
            .collect()
    }

    /// The keys that a table can hold. `TableMapping` ignores a line that has more than two words,
    /// or that starts with `#`.
    fn one_word_keys(&self) -> Vec<&str> {
        let keys = self.keys.iter().map(String::as_str);
        keys.filter(|key| !key.contains(char::is_whitespace) && !key.starts_with('#'))
            .collect()
    }
}

/// Every form in which Hadoop might pass one name or address.
fn forms_of(spelling: &str) -> Vec<String> {
    let (without_port, _) = split_port(spelling);
    let plain = canonical(spelling);
    let mut forms = vec![spelling.to_owned(), without_port.to_owned()];

    if let Some(short) = short_name(&plain) {
        forms.push(short.to_owned());
    }
    if let Some(address) = spelled_address(&plain) {
        forms.push(address);
    }
    // Java writes all eight groups of an IPv6 address.
    if let Ok(address) = plain.parse::<Ipv6Addr>() {
        let groups = address.segments().map(|group| format!("{group:x}"));
        forms.push(groups.join(":"));
    }

    forms.push(plain);
    forms
}

/// One branch of a shell `case`, which prints `path` for any of the keys. Empty if there are none.
fn shell_case(keys: &BTreeSet<String>, path: &str) -> String {
    if keys.is_empty() {
        return String::new();
    }

    let quoted = |key: &String| format!("'{}'", key.replace('\'', r"'\''"));
    let patterns: Vec<String> = keys.iter().map(quoted).collect();
    format!("    {}) echo {path} ;;\n", patterns.join("|"))
}

/// The whole script, given the branches for all keys and those for short names. It tries each
/// argument as it is, then without its port and brackets, and then without its domain.
fn script_around(cases: &str, short_cases: &str, depth: Depth) -> String {
    let warning = match depth {
        Depth::Rack => "It is safe under every placement policy.",
        Depth::Host => {
            "Never use it without the hdfs-site.xml beside it:\n\
             # the default policy would put two replicas of nearly every block on one host."
        }
    };
    // The NameNode refuses a path of another depth than the rest.
    let unknown_path = match depth {
        Depth::Rack => DEFAULT_RACK.to_owned(),
        Depth::Host => format!("{DEFAULT_RACK}/default-host"),
    };

    format!(
        r#"#!/bin/sh
# Hadoop topology script, written by Rackscope. {warning}

place() {{
  case $1 in
{cases}    *) return 1 ;;
  esac
}}

# A full name may stand for one that was given short; an address never does.
place_short() {{
  case $1 in *[!0-9.]*) ;; *) return 1 ;; esac
  case ${{1%%.*}} in
{short_cases}    *) return 1 ;;
  esac
}}

for node in "$@"; do
  bare=${{node%:*}}
  case $bare in
    \[*\]) bare=${{bare#?}}; bare=${{bare%?}} ;;
    *:*) bare=$node ;;
  esac
  place "$node" || place "$bare" || place_short "$bare" || echo {unknown_path}
done
"#
    )
}

/// A word for each name, with `_` for any character that Hadoop or the shell might trip over.
/// Distinct names stay distinct, and a name that is already plain stays as it is.
fn plain_words(names: BTreeSet<&str>) -> BTreeMap<&str, String> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    let mut taken: BTreeSet<String> = names.iter().map(|&name| name.to_owned()).collect();

    let mut words = BTreeMap::new();
    for name in names {
        let mut word = name.replace(|c| !is_plain(c), "_");
        if word != name {
            while taken.contains(&word) {
                word.push('_');
            }
            taken.insert(word.clone());
        }
        words.insert(name, word);
    }
    words
}
