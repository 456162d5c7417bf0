package org.apache.hadoop.hdfs.server.blockmanagement;

import java.io.IOException;
import java.lang.reflect.Proxy;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.net.DFSNetworkTopology;
import org.apache.hadoop.hdfs.protocol.BlockStoragePolicy;
import org.apache.hadoop.hdfs.protocol.DatanodeID;
import org.apache.hadoop.hdfs.server.protocol.DatanodeStorage;
import org.apache.hadoop.net.NetworkTopology;
import org.apache.hadoop.net.NetworkTopologyWithNodeGroup;
import org.rackscope.hadoop.PlacementFile;
import org.rackscope.hadoop.PlacementTable;

/** Hadoop's own descriptors and topology, without a NameNode round them. */
final class TestCluster {
  static final long BLOCK = 128L << 20;
  static final long DISK = 1L << 50;
  static final BlockStoragePolicy HOT = BlockStoragePolicySuite.createDefaultSuite().getPolicy("HOT");

  final List<DatanodeDescriptor> nodes = new ArrayList<>();
  final List<Integer> hosts = new ArrayList<>();
  final List<Integer> racks = new ArrayList<>();
  final Path file;
  final String table;
  double averageLoad;
  private final Configuration conf = new HdfsConfiguration();
  private final NetworkTopology topology;

  /** The layout gives the VMs on each host, with a slash between racks. Host-mates share a disk. */
  TestCluster(String layout) throws IOException, InterruptedException {
    this(layout, false);
  }

  /** With node groups, the locations name the hosts and no table is set. */
  TestCluster(String layout, boolean hasNodeGroups) throws IOException, InterruptedException {
    topology = hasNodeGroups ? new NetworkTopologyWithNodeGroup() : DFSNetworkTopology.getInstance(conf);
    StringBuilder rows = new StringBuilder("rackscope-placement 1\n");
    String[] racks = layout.split("/");
    for (int rack = 0; rack < racks.length; rack++) {
      for (String size : racks[rack].split(",")) {
        int host = nodes.size();
        for (int vm = 0; vm < Integer.parseInt(size); vm++) {
          String address = "198.18." + nodes.size() / 250 + "." + (nodes.size() % 250 + 1);
          DatanodeID id = new DatanodeID(address, "vm" + nodes.size(), "uuid-" + address, 9866, 9864, 9865, 9867);
          DatanodeDescriptor node = new DatanodeDescriptor(id, "/rack" + rack + (hasNodeGroups ? "/host" + host : ""));
          nodes.add(node);
          hosts.add(host);
          this.racks.add(rack);
          setStorage(node, StorageType.DISK, DISK);
          rows.append("/rack" + rack + " host" + host + " " + 60.0 / Integer.parseInt(size) + " " + address + "\n");
        }
      }
    }
    table = rows + "end\n";
    file = Files.createTempFile("placement", ".txt");
    file.toFile().deleteOnExit();
    conf.set("rackscope.placement.file", hasNodeGroups ? "" : file.toString());
    publish(table, loaded -> loaded != null);
  }

  void setStorage(DatanodeDescriptor node, StorageType type, long free) {
    if (topology.contains(node)) {
      topology.remove(node);
    }
    node.updateStorage(new DatanodeStorage(node.getIpAddr() + type, DatanodeStorage.State.NORMAL, type))
        .setUtilizationForTesting(DISK, DISK - free, free, DISK - free);
    node.setCapacity(DISK);
    node.setRemaining(free);
    topology.add(node);
  }

  /** Replaces the file, and waits until the table in memory passes the test. */
  void publish(String text, Predicate<PlacementTable> isTakenUp) throws IOException, InterruptedException {
    Files.write(file, text.getBytes(StandardCharsets.UTF_8));
    for (int tries = 0; !isTakenUp.test(PlacementFile.watch(file.toString()).table()); tries++) {
      if (tries > 6000) {
        throw new IOException("the file was not read again within a minute");
      }
      Thread.sleep(10);
    }
  }

  <P extends BlockPlacementPolicyDefault> P start(P policy) {
    // The interface gains methods between releases. Each is a switch or an average load.
    FSClusterStats stats = (FSClusterStats) Proxy.newProxyInstance(getClass().getClassLoader(),
        new Class<?>[] {FSClusterStats.class},
        (self, method, arguments) -> method.getReturnType() == boolean.class ? (Object) false : (Object) averageLoad);
    policy.initialize(conf, stats, topology, new Host2NodesMap());
    return policy;
  }
}
