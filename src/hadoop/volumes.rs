//! A DataNode's disks and their storage types, from the DataNode's own JMX page. Neither the
//! NameNode's report nor its JMX gives them.

use rackscope_input::{InputError, Source};
use serde_json::{Map, Value};

/// One disk of a DataNode.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Volume {
    /// As Hadoop spells it, such as `DISK` or `ARCHIVE`.
    pub storage_type: String,
    /// What HDFS may use of the disk, if nothing else does.
    pub capacity_bytes: u64,
    /// What HDFS has stored on it.
    pub used_bytes: u64,
    /// What HDFS may still write.
    pub remaining_bytes: u64,
}

impl Volume {
    /// Reads the JSON of a DataNode's `DataNodeInfo` bean. That leaves out what other programs
    /// store, so the rest of `node_capacity_bytes` is shared among the disks by their size.
    pub fn read(source: Source<'_>, node_capacity_bytes: u64) -> Result<Vec<Self>, InputError> {
        let unusable = source.error(
            "it does not give the DataNode's storage types",
            "Use Hadoop 2.8 or later",
        );
        let documents = source.json()?;
        let Some(mut volumes) = documents.first().and_then(Self::all_from_jmx) else {
            return Err(unusable);
        };

        let sizes = volumes.iter().map(|volume| volume.capacity_bytes as f64);
        let listed_bytes = sizes.sum::<f64>().max(1.0);
        let stretch = (node_capacity_bytes as f64 / listed_bytes).max(1.0);
        for volume in &mut volumes {
            volume.capacity_bytes = (volume.capacity_bytes as f64 * stretch) as u64;
        }
        Ok(volumes)
    }

    /// `None` unless the document describes every disk in full.
    fn all_from_jmx(document: &Value) -> Option<Vec<Self>> {
        // The list is JSON inside a string.
        let list = document["beans"][0]["VolumeInfo"].as_str()?;
        let by_folder: Map<String, Value> = serde_json::from_str(list).ok()?;
        by_folder.values().map(Self::from_jmx).collect()
    }

    fn from_jmx(facts: &Value) -> Option<Self> {
        let used_bytes = facts["usedSpace"].as_u64()?;
        let remaining_bytes = facts["freeSpace"].as_u64()?;
        Some(Self {
            storage_type: facts["storageType"].as_str()?.to_owned(),
            capacity_bytes: used_bytes.saturating_add(remaining_bytes),
            used_bytes,
            remaining_bytes,
        })
    }
}
