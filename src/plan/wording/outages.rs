//! Words an outage, which reads the same as a note and as the cause of an unmet goal.

use crate::names::some_of;
use crate::plan::findings::Outage;

pub(crate) fn outage(outage: &Outage) -> String {
    match outage {
        Outage::SafeMode => {
            "The NameNode is in safe mode: no block can be copied or moved, and it may not have heard of every \
             replica yet. `hdfs dfsadmin -safemode get` shows when that ends; then plan again."
                .to_owned()
        }
        Outage::Dead { datanodes } => format!(
            "These DataNodes are dead: {}. Start them again, or replace them.",
            some_of(datanodes)
        ),
        Outage::InMaintenance { datanodes } => format!(
            "These DataNodes are in maintenance: {}. Plan again when they are back.",
            some_of(datanodes)
        ),
    }
}
