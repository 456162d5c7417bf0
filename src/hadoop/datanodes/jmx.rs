//! Reads the DataNodes from the `NameNodeInfo` bean of a NameNode's JMX page.

use serde_json::{Map, Value};

use super::datanode::{DataNode, tells_of_safe_mode};
use crate::names::split_port;

const LIVE_LIST: &str = "LiveNodes";
const DEAD_LIST: &str = "DeadNodes";

/// The live and dead nodes in documents that are each a whole JMX page, or one bean of it.
pub(super) fn datanodes(documents: &[Value]) -> Result<Vec<DataNode>, String> {
    let mut nodes = Vec::new();
    for bean in documents.iter().flat_map(beans_in) {
        let is_in_safe_mode = bean["Safemode"].as_str().is_some_and(tells_of_safe_mode);
        for list in [LIVE_LIST, DEAD_LIST] {
            for (name, facts) in facts_by_name(&bean[list]) {
                let mut node = datanode(name, &facts, list == DEAD_LIST)?;
                node.is_namenode_in_safe_mode = is_in_safe_mode;
                nodes.push(node);
            }
        }
    }
    Ok(nodes)
}

fn beans_in(document: &Value) -> &[Value] {
    match document["beans"].as_array() {
        Some(beans) => beans,
        None => std::slice::from_ref(document),
    }
}

/// Unpacks a list, which is JSON inside a string. Other beans have no such list, and give nothing.
fn facts_by_name(list: &Value) -> Map<String, Value> {
    let text = list.as_str().unwrap_or_default();
    serde_json::from_str(text).unwrap_or_default()
}

fn datanode(name: String, facts: &Value, is_down: bool) -> Result<DataNode, String> {
    let (_, port) = split_port(&name);
    if !is_down && port.is_none() && facts["xferaddr"].is_null() {
        return Err("it lacks the DataNodes' addresses, as the JMX of Hadoop 2.2 does".to_owned());
    }

    let address = facts["xferaddr"].as_str().unwrap_or(&name).to_owned();
    let mut node = DataNode {
        web_address: web_address(&name, facts),
        names: vec![name],
        location: facts["location"].as_str().map(str::to_owned),
        upgrade_domain: facts["upgradeDomain"].as_str().map(str::to_owned),
        capacity_bytes: facts["capacity"].as_u64(),
        used_bytes: facts["used"].as_u64().or(facts["usedSpace"].as_u64()),
        remaining_bytes: facts["remaining"].as_u64(),
        ..DataNode::listed(address, is_down)?
    };

    if let Some(state) = facts["adminState"].as_str() {
        node.note_admin_state(state);
    } else if facts["decommissioned"] == true {
        node.note_admin_state("decommissioned");
    }
    Ok(node)
}

/// The URL of a DataNode's own web server: over HTTP if it serves that, and else over HTTPS.
fn web_address(name: &str, facts: &Value) -> Option<String> {
    if let Some(address) = facts["infoAddr"].as_str()
        && served_port(address).is_some()
    {
        return Some(format!("http://{address}"));
    }

    // A certificate is for the node's name, not for its address.
    let (host_name, _) = split_port(name);
    let port = served_port(facts["infoSecureAddr"].as_str()?)?;
    Some(format!("https://{host_name}:{port}"))
}

/// A port that is not served is listed as 0.
fn served_port(address: &str) -> Option<u16> {
    let (_, port) = split_port(address);
    port.filter(|&port| port > 0)
}
