//! The releases of Hadoop that the lab runs, the addresses of its NameNodes, and the classes of its programs.

/// The release that most tests and all benchmarks run.
pub const LATEST: &str = "3.5.0";
/// The earlier releases that are tested too.
pub const OLDER: [&str; 2] = ["3.4.3", "3.3.6"];

/// The web address of the only, or the first, NameNode.
pub const WEB: &str = "http://master:9870";
/// The web address of the standby, or of the second nameservice's NameNode.
pub const SECOND_WEB: &str = "http://master:9871";
/// The file system of that second NameNode.
pub const SECOND_FS: &str = "hdfs://master:8021";

/// The class behind `hdfs dfs`.
pub const SHELL: &str = "org.apache.hadoop.fs.FsShell";
/// The class behind `hdfs dfsadmin`.
pub const ADMIN: &str = "org.apache.hadoop.hdfs.tools.DFSAdmin";
/// The class behind `hdfs ec`, which manages erasure coding.
pub const EC_ADMIN: &str = "org.apache.hadoop.hdfs.tools.ECAdmin";
/// The class behind `hdfs fsck`.
pub const FSCK: &str = "org.apache.hadoop.hdfs.tools.DFSck";
/// The class behind `hdfs balancer`.
pub const BALANCER: &str = "org.apache.hadoop.hdfs.server.balancer.Balancer";
/// The class behind `hdfs haadmin`.
pub(super) const HA_ADMIN: &str = "org.apache.hadoop.hdfs.tools.DFSHAAdmin";
pub(super) const NAMENODE: &str = "org.apache.hadoop.hdfs.server.namenode.NameNode";
pub(super) const DATANODE: &str = "org.apache.hadoop.hdfs.server.datanode.DataNode";
