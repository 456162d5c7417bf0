//! Learns the *volumes* of each DataNode: its disks, with their storage types and free space. The
//! planner needs them to move a replica only to storage of its own type.
//!
//! No web page of the NameNode has them. So Hadoop's client is asked, or else each DataNode.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};

use anyhow::{Context, Result, bail};
use rackscope::hadoop::{DataNode, DataNodeState, Volume};
use rackscope_input::Source;

use super::server::{NameNode, Status};
use super::web::{Caller, WebPort};

/// How many DataNodes are asked at once. A judgement, between time and threads.
const THREADS: usize = 16;
/// A thread gives up after this many, because behind a firewall every DataNode would cost a
/// timeout. It is a judgement: a few may just be down.
const MOST_FAILURES_IN_A_ROW: usize = 3;

/// Sets the volumes of `datanodes`. Where nothing can be learnt a DataNode has none, and the plan
/// names it.
pub(super) fn fill_in(datanodes: &mut [DataNode], namenode: &NameNode, status: &Status) {
    let caller = &namenode.port.caller;
    match ask_hadoop_client(caller, status) {
        Ok(mut by_address) => {
            for datanode in datanodes {
                datanode.volumes = by_address.remove(&datanode.address).unwrap_or_default();
            }
        }
        Err(_) => ask_datanodes(datanodes, &caller.user),
    }
}

/// The volumes by DataNode address. This is one call with exact figures, but it needs Hadoop's
/// client and the superuser.
fn ask_hadoop_client(caller: &Caller, status: &Status) -> Result<BTreeMap<String, Vec<Volume>>> {
    let fetcher = caller.fetcher.as_ref().context("no client")?;
    let rpc_address = status.rpc_address.as_ref().context("no RPC address")?;
    let answer = fetcher.volumes(&format!("hdfs://{rpc_address}"))?;

    let mut by_address = BTreeMap::<String, Vec<Volume>>::new();
    for line in BufReader::new(answer).lines() {
        let line = line?;
        let cells: Vec<&str> = line.split(' ').collect();
        let [address, storage_type, capacity, used, remaining] = cells[..] else {
            bail!("\"{line}\" is not a disk");
        };

        let mut volume = Volume::default();
        storage_type.clone_into(&mut volume.storage_type);
        volume.capacity_bytes = capacity.parse()?;
        volume.used_bytes = used.parse()?;
        volume.remaining_bytes = remaining.parse()?;
        by_address
            .entry(address.to_owned())
            .or_default()
            .push(volume);
    }
    Ok(by_address)
}

/// Shares the DataNodes out among [`THREADS`] threads.
fn ask_datanodes(datanodes: &mut [DataNode], user: &str) {
    let per_thread = datanodes.len().div_ceil(THREADS).max(1);
    std::thread::scope(|scope| {
        for some in datanodes.chunks_mut(per_thread) {
            scope.spawn(move || ask_in_turn(some, user));
        }
    });
}

/// Asks those that are in service, until too many in a row have failed.
fn ask_in_turn(datanodes: &mut [DataNode], user: &str) {
    let mut failures_in_a_row = 0;
    for datanode in datanodes {
        if datanode.state != DataNodeState::InService {
            continue;
        }

        match ask_one(datanode, user) {
            Ok(volumes) => {
                datanode.volumes = volumes;
                failures_in_a_row = 0;
            }
            Err(_) => failures_in_a_row += 1,
        }
        if failures_in_a_row == MOST_FAILURES_IN_A_ROW {
            return;
        }
    }
}

/// Reads the volumes from the DataNode's own web port.
fn ask_one(datanode: &DataNode, user: &str) -> Result<Vec<Volume>> {
    let address = datanode.web_address.as_ref().context("no web port")?;
    let caller = Caller {
        user: user.to_owned(),
        fetcher: None,
    };
    let query = [("qry", "Hadoop:service=DataNode,name=DataNodeInfo")];
    let json = WebPort::new(address, caller)?.text("jmx", &query)?;

    let source = Source::new(address, json.as_bytes())?;
    Ok(Volume::read(source, datanode.capacity_bytes.unwrap_or(0))?)
}
