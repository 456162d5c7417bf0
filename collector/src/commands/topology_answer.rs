//! The answer of `survey` and `infer`: a table of the VMs, how sure the racks and hosts are, the
//! notes, and what to do next.

use rackscope::discovery::{Clocks, Inference};
use rackscope::tables::{Capacity, NetLoad};
use rackscope::topology::{Node, Topology, Verdict, Witnesses};
use serde_json::{Value, json};

use crate::colour::Tone;
use crate::console::{Answer, Table};
use crate::folder::{self, Contents, Folder};
use crate::overview::{self, NodeRows};
use crate::report;

/// The table stops after this many VMs. A judgement of how far anyone will scroll.
const MOST_NODES_SHOWN: usize = 128;

/// Describes a published topology. `run_notes` are about this run, and come before the topology's own.
pub(super) fn describe(
    folder: &Folder,
    topology: &Topology,
    contents: &Contents,
    run_notes: &[String],
) -> Answer {
    let rows = overview::rows_by_node(topology, contents);
    let witnesses = &contents.witnesses;
    let cautions = overview::cautions(topology, witnesses);
    let notes = [run_notes, &topology.notes, &cautions].concat();

    let unplaced: Vec<&String> = topology.unplaced.iter().map(|vm| &vm.name).collect();
    let mut answer = Answer::new(json!({
        "nodes": nodes_json(topology, witnesses, &rows),
        "verdict": topology.verdict,
        "evidence": witnesses,
        "unconfirmed_hosts": witnesses.unconfirmed_hosts(topology),
        "unplaced": unplaced,
        "tiers": topology.tiers,
        "notes": notes,
        "report": folder.shown(folder::REPORT),
    }));

    answer.table(&node_table(topology, &rows));
    if rows.len() > MOST_NODES_SHOWN {
        answer.say(format_args!(
            "... and {} more, in {}",
            rows.len() - MOST_NODES_SHOWN,
            folder.shown(folder::TOPOLOGY)
        ));
    }

    answer.say("");
    say_verdicts(&mut answer, topology, witnesses);
    if let Some(sentence) = report::shown_by(witnesses) {
        answer.say(sentence);
    }

    answer.list("Notes", &notes);
    answer.list("Next", &next_steps(folder, topology));
    answer
}

/// Adds to the JSON what `topology.yaml` does not hold. `inference` is `None` after a survey that
/// left the topology as it was.
pub(super) fn add_findings(
    answer: &mut Answer,
    inference: Option<&Inference>,
    clocks: Option<&Clocks>,
) {
    if let Some(inference) = inference {
        answer.json["contradictions"] = json!(inference.contradictions);
        answer.json["missing_pairs"] = json!(inference.missing_pairs);
    } else {
        answer.json["contradictions"] = json!([]);
        answer.json["missing_pairs"] = Value::Null;
    }

    let mut rates = Vec::new();
    for clock in clocks.map(Clocks::summaries).unwrap_or_default() {
        rates.push(json!({
            "name": clock.node,
            "rate_ppb": to_one_decimal(clock.rate_ppb),
            "error_ppb": to_one_decimal(clock.error_ppb),
        }));
    }
    answer.json["clocks"] = Value::Array(rates);
}

fn to_one_decimal(number: f64) -> f64 {
    (10.0 * number).round() / 10.0
}

fn nodes_json(topology: &Topology, witnesses: &Witnesses, rows: &[NodeRows<'_>]) -> Vec<Value> {
    let mut nodes = Vec::new();
    for (node, NodeRows { speed, load }) in topology.nodes.iter().zip(rows) {
        nodes.push(json!({
            "name": node.machine.name,
            "rack": node.rack,
            "host": node.host,
            "zone": node.zone,
            "addresses": node.machine.addresses,
            "stale": node.stale,
            "rack_confidence": topology.rack_confidence.get(&node.rack),
            "host_confidence": topology.host_confidence.get(&node.host),
            "host_evidence": witnesses.of_host(&node.host),
            "read_mb_s": speed.map(|row| row.read_mb_s),
            "packets_per_s": load.map(|row| row.packets_per_s),
        }));
    }
    nodes
}

/// A row for each VM. A rack or a host is named only on its first row, so the table reads as a tree.
fn node_table(topology: &Topology, rows: &[NodeRows<'_>]) -> Table {
    let mut table = Table::new(&["RACK", "HOST", "VM"], &["DISK READ MB/s", "PACKETS/s"]);
    let mut above: Option<&Node> = None;
    for (node, &NodeRows { speed, load }) in topology.nodes.iter().zip(rows).take(MOST_NODES_SHOWN)
    {
        let stale_mark = if node.stale { " (stale)" } else { "" };
        table.add_row(vec![
            unless_repeated(&node.rack, above.map(|above| &above.rack)),
            unless_repeated(&node.host, above.map(|above| &above.host)),
            format!("{}{stale_mark}", node.machine.name),
            speed_cell(speed),
            load_cell(load),
        ]);
        above = Some(node);
    }
    table
}

fn unless_repeated(name: &String, above: Option<&String>) -> String {
    if above == Some(name) {
        String::new()
    } else {
        name.clone()
    }
}

/// A tilde marks a speed that was estimated from real work, and not benchmarked.
fn speed_cell(speed: Option<&Capacity>) -> String {
    match speed {
        Some(row) if row.estimated => format!("~{:.1}", row.read_mb_s),
        Some(row) => format!("{:.1}", row.read_mb_s),
        None => "-".to_owned(),
    }
}

fn load_cell(load: Option<&NetLoad>) -> String {
    match load {
        Some(row) => format!("{:.0}", row.packets_per_s),
        None => "-".to_owned(),
    }
}

/// Says in one line how sure the racks and the hosts are. The hosts are not shown as good news while
/// any of them rests on round trips alone.
fn say_verdicts(answer: &mut Answer, topology: &Topology, witnesses: &Witnesses) {
    let racks = topology.verdict.racks;
    let mut hosts_tone = Tone::of(topology.verdict.hosts);
    if hosts_tone == Tone::Good && witnesses.unconfirmed_hosts(topology) > 0 {
        hosts_tone = Tone::Doubtful;
    }

    answer.say_toned(&[
        (Tone::Plain, &overview::shape(topology)),
        (Tone::Plain, ". Racks: "),
        (Tone::of(racks), &racks.to_string()),
        (Tone::Plain, ". Hosts: "),
        (hosts_tone, &report::hosts_verdict(topology, witnesses)),
        (Tone::Plain, "."),
    ]);
}

fn next_steps(folder: &Folder, topology: &Topology) -> Vec<String> {
    let script = folder.shown(folder::SCRIPT);
    let tell_hadoop = if topology.verdict.racks == Verdict::Undetermined {
        format!(
            "The racks could not be determined. Unless the cluster is one rack, give them as --labels before you use {script}"
        )
    } else {
        format!(
            "Give Hadoop {script}, and have it keep the replicas of a block on different hosts: see docs/hadoop.md"
        )
    };

    vec![
        format!("Read {}", folder.shown(folder::REPORT)),
        tell_hadoop,
        format!(
            "Find the existing blocks that are at risk: rackscope plan --from {} --namenode http://NAMENODE:9870",
            folder.path().display()
        ),
    ]
}
