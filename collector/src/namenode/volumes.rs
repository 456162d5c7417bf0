//! Learns each DataNode's storage types and their room, which no web page of the NameNode gives.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};

use anyhow::{Context, Result};
use rackscope::hadoop::{DataNode, DataNodeState, Volume};
use rackscope_input::Source;

use super::server::{NameNode, Status};
use super::web::{Caller, WebPort};

const THREADS: usize = 16;
/// Behind a firewall every DataNode would cost a timeout.
const MOST_FAILURES_IN_A_ROW: usize = 3;

/// Leaves a DataNode as it is where nothing can be learnt; the plan names those.
pub(super) fn add(datanodes: &mut [DataNode], namenode: &NameNode, status: &Status) {
    let caller = &namenode.port.caller;
    if let Ok(mut volumes) = through_hadoop(caller, status) {
        for datanode in datanodes {
            datanode.volumes = volumes.remove(&datanode.address).unwrap_or_default();
        }
        return;
    }

    let user = &caller.user;
    let share = datanodes.len().div_ceil(THREADS).max(1);
    std::thread::scope(|scope| {
        for some in datanodes.chunks_mut(share) {
            scope.spawn(move || ask_each(some, user));
        }
    });
}

/// One call with exact figures, but it needs Hadoop's client and the superuser.
fn through_hadoop(caller: &Caller, status: &Status) -> Result<BTreeMap<String, Vec<Volume>>> {
    let fetcher = caller.fetcher.as_ref().context("no client")?;
    let address = status.rpc_address.as_ref().context("no RPC address")?;

    let mut volumes = BTreeMap::<String, Vec<Volume>>::new();
    for line in BufReader::new(fetcher.volumes(&format!("hdfs://{address}"))?).lines() {
        let line = line?;
        let cells: Vec<&str> = line.split(' ').collect();
        let [node, storage_type, capacity, used, remaining] = cells[..] else {
            anyhow::bail!("\"{line}\" is not a disk");
        };

        let mut volume = Volume::default();
        volume.storage_type = storage_type.to_owned();
        volume.capacity_bytes = capacity.parse()?;
        volume.used_bytes = used.parse()?;
        volume.remaining_bytes = remaining.parse()?;
        volumes.entry(node.to_owned()).or_default().push(volume);
    }
    Ok(volumes)
}

fn ask_each(datanodes: &mut [DataNode], user: &str) {
    let mut failures = 0;
    for datanode in datanodes {
        if datanode.state != DataNodeState::InService {
            continue;
        }
        match ask(datanode, user) {
            Ok(volumes) => {
                datanode.volumes = volumes;
                failures = 0;
            }
            Err(_) if failures + 1 == MOST_FAILURES_IN_A_ROW => return,
            Err(_) => failures += 1,
        }
    }
}

fn ask(datanode: &DataNode, user: &str) -> Result<Vec<Volume>> {
    let address = datanode.web_address.as_ref().context("no web port")?;
    let caller = Caller {
        user: user.to_owned(),
        fetcher: None,
    };
    let query = [("qry", "Hadoop:service=DataNode,name=DataNodeInfo")];
    let text = WebPort::new(address, caller)?.text("jmx", &query)?;
    let source = Source::new(address, text.as_bytes())?;
    Ok(Volume::read(source, datanode.capacity_bytes.unwrap_or(0))?)
}
