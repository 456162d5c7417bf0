//! Reads the list of DataNodes, from the text of `hdfs dfsadmin -report` or from the NameNode's JMX
//! page. This file tells which of the two it was given.

mod datanode;
mod jmx;
mod report;

use rackscope_input::{InputError, Source, is_chatter};

pub use datanode::{DataNode, DataNodeState};
use report::Report;

const REMEDY: &str = "Save the whole output of `hdfs dfsadmin -report`, run as the HDFS superuser";

/// Reads the text of `dfsadmin -report`, or the JSON of the `NameNodeInfo` bean. Returns one record
/// for each DataNode, sorted by address. A list that is empty or cut off is an error.
pub fn read_datanodes(mut source: Source<'_>) -> Result<Vec<DataNode>, InputError> {
    let mut report = Report::default();
    let mut json = String::new();
    while let Some(line) = source.next_line()? {
        let starts_json = !report.has_nodes() && line.text.trim_start().starts_with('{');
        if starts_json || !json.is_empty() {
            json.push_str(line.text);
            json.push('\n');
        } else if !is_chatter(line.text) {
            let taken = report.take_line(line.text.trim());
            taken.map_err(|problem| line.error(problem, REMEDY))?;
        }
    }

    let listed = if json.is_empty() {
        report.finish()
    } else {
        let documents = Source::new(source.name(), json.as_bytes())?.json()?;
        jmx::datanodes(&documents)
    };
    let listed = listed.map_err(|problem| source.error(problem, REMEDY))?;

    if listed.is_empty() {
        return Err(source.error("it lists no DataNodes", REMEDY));
    }
    Ok(DataNode::merge(listed))
}
