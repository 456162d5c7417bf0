//! Real YARN, with the racks of our `topology.sh`.

use anyhow::Result;
use rackscope_lab::hdfs::{Hdfs, LATEST, Setup, WEB, Yarn};
use rackscope_lab::needs::JAVA;
use rackscope_lab::process::json;

use crate::hdfs::{VMS, labelled};
use crate::{apply, needs, untimed_test};

const BLOCKS: usize = 24;
const BLOCK_BYTES: usize = 64 << 10;

#[apply(untimed_test)]
fn yarn_knows_the_racks_and_a_job_reads_every_repaired_block() -> Result<()> {
    needs!(VMS, JAVA);
    let cloud = labelled("2/1,1")?;
    let mut hdfs = Hdfs::start(&cloud, Setup::stock(LATEST, &cloud.out()))?;
    hdfs.write("/data/part", BLOCKS, BLOCK_BYTES)?;
    assert!(hdfs.safe_percent("/data")? < 100.0);

    json(&mut hdfs.rackscope(&["plan", "--namenode", WEB]))?;
    json(&mut hdfs.rackscope(&["apply", "--execute"]))?;
    assert_eq!(hdfs.safe_percent("/data")?, 100.0);

    // This fails unless the ResourceManager has each VM in its true rack.
    let mut yarn = Yarn::start(&cloud)?;
    let scan = yarn.run("scan", "/data")?;
    assert_eq!(scan.maps, BLOCKS as f64, "{scan:?}");
    assert_eq!(scan.bytes, (BLOCKS * BLOCK_BYTES) as f64, "{scan:?}");
    assert!(scan.local_maps > 0.0, "{scan:?}");
    Ok(())
}
