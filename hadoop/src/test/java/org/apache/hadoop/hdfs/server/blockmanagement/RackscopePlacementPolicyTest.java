package org.apache.hadoop.hdfs.server.blockmanagement;

import static org.apache.hadoop.hdfs.server.blockmanagement.TestCluster.BLOCK;
import static org.apache.hadoop.hdfs.server.blockmanagement.TestCluster.DISK;
import static org.apache.hadoop.hdfs.server.blockmanagement.TestCluster.HOT;
import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertFalse;
import static org.junit.Assert.assertTrue;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.protocol.BlockStoragePolicy;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.net.Node;
import org.apache.hadoop.net.NodeBase;
import org.junit.Before;
import org.junit.Test;

public class RackscopePlacementPolicyTest {
  private TestCluster cluster;
  private RackscopePlacementPolicy policy;
  private int files;

  @Before
  public void startOnTheReferenceLayout() throws Exception {
    start("3,1,1,3/2,1,3,2");
  }

  private void start(String layout) throws Exception {
    cluster = new TestCluster(layout);
    policy = cluster.start(new RackscopePlacementPolicy());
  }

  private List<DatanodeDescriptor> nodes(int... numbers) {
    return Arrays.stream(numbers).mapToObj(cluster.nodes::get).collect(Collectors.toList());
  }

  private List<DatanodeStorageInfo> replicasOn(int... numbers) {
    return nodes(numbers).stream().map(node -> node.getStorageInfos()[0]).collect(Collectors.toList());
  }

  private List<Integer> numbers(DatanodeStorageInfo... replicas) {
    return Arrays.stream(replicas).map(replica -> cluster.nodes.indexOf(replica.getDatanodeDescriptor()))
        .collect(Collectors.toList());
  }

  private DatanodeStorageInfo[] write(int replicas, Node writer, Set<Node> excluded, BlockStoragePolicy storage,
      int... favoured) {
    return policy.chooseTarget("/" + files++, replicas, writer, excluded, BLOCK, nodes(favoured), storage, null);
  }

  private List<Integer> write() {
    return numbers(write(3, null, null, HOT));
  }

  private long hostCount(List<Integer> nodes) {
    return nodes.stream().map(cluster.hosts::get).distinct().count();
  }

  private void assertSafe(List<Integer> nodes) {
    assertEquals(nodes.toString(), 3, hostCount(nodes));
    assertEquals(2, nodes.stream().map(node -> cluster.nodes.get(node).getNetworkLocation()).distinct().count());
  }

  @Test
  public void oneBlockFilesAreSafeAndFollowTheWeights() {
    int[] counts = new int[16];
    for (int file = 0; file < 4000; file++) {
      List<Integer> nodes = write();
      assertSafe(nodes);
      nodes.forEach(node -> counts[node]++);
    }
    for (int node = 0; node < 16; node++) {
      double share = 1500.0 / Collections.frequency(cluster.hosts, cluster.hosts.get(node));
      assertEquals(share, counts[node], 0.05 * share);
    }
  }

  @Test
  public void theWriterAndFavouredNodesComeFirst() {
    for (int round = 0; round < 100; round++) {
      List<Integer> local = numbers(write(3, cluster.nodes.get(1), null, HOT));
      assertEquals(1, (int) local.get(0));
      assertSafe(local);
      List<Integer> favoured = numbers(write(3, cluster.nodes.get(1), null, HOT, 0, 5));
      assertTrue(favoured.containsAll(Arrays.asList(0, 5)));
      assertSafe(favoured);
    }
  }

  @Test
  public void excludedLeavingAndFullNodesGetNothing() {
    cluster.nodes.get(3).startDecommission();
    cluster.setStorage(cluster.nodes.get(4), StorageType.DISK, DISK / 20);
    cluster.setStorage(cluster.nodes.get(10), StorageType.DISK, 0);
    for (int round = 0; round < 200; round++) {
      List<Integer> nodes = numbers(write(3, null, new HashSet<>(nodes(0, 15)), HOT));
      assertTrue(nodes.toString(), Collections.disjoint(nodes, Arrays.asList(0, 3, 4, 10, 15)));
      assertSafe(nodes);
    }
  }

  @Test
  public void aNodeIsBusyOnlyWithManyTransfersForItsPc() {
    // Node 3 has twice the mean PC, and node 0 two thirds of it.
    assertTrue(getsBlocksUnderLoad(0, 4, 0.4));
    assertTrue(getsBlocksUnderLoad(3, 60, 20));
    assertFalse(getsBlocksUnderLoad(3, 90, 20));
    assertFalse(getsBlocksUnderLoad(0, 60, 20));
  }

  private boolean getsBlocksUnderLoad(int node, int threads, double average) {
    cluster.nodes.get(node).setXceiverCount(threads);
    cluster.averageLoad = average;
    return IntStream.range(0, 100).anyMatch(round -> write().contains(node));
  }

  @Test
  public void aNearlyFullHostIsUsedBeforeAnotherIsUsedTwice() throws Exception {
    start("3,1/3");
    cluster.setStorage(cluster.nodes.get(3), StorageType.DISK, DISK / 20);
    assertSafe(write());
  }

  @Test
  public void theScarceStorageTypeIsKeptWithoutSharingAHost() {
    nodes(2, 12).forEach(node -> cluster.setStorage(node, StorageType.SSD, DISK));
    BlockStoragePolicy oneSsd = BlockStoragePolicySuite.createDefaultSuite().getPolicy("ONE_SSD");
    for (int round = 0; round < 200; round++) {
      DatanodeStorageInfo[] replicas = write(3, null, null, oneSsd);
      assertEquals(1, Arrays.stream(replicas).filter(replica -> replica.getStorageType() == StorageType.SSD).count());
      assertEquals(3, hostCount(numbers(replicas)));

      List<Integer> besideAnSsd = numbers(write(3, cluster.nodes.get(1), null, oneSsd));
      assertTrue(besideAnSsd.toString(), besideAnSsd.containsAll(Arrays.asList(1, 12)));
      assertSafe(besideAnSsd);
    }
  }

  @Test
  public void aSecondRackOutranksTheStorageType() {
    nodes(0, 3, 4, 5).forEach(node -> cluster.setStorage(node, StorageType.SSD, DISK));
    BlockStoragePolicy allSsd = BlockStoragePolicySuite.createDefaultSuite().getPolicy("ALL_SSD");
    for (int round = 0; round < 50; round++) {
      assertSafe(numbers(write(3, null, null, allSsd)));
    }
  }

  @Test
  public void reReplicationTakesANewHost() {
    for (int round = 0; round < 100; round++) {
      for (List<DatanodeStorageInfo> left : Arrays.asList(replicasOn(0, 8), replicasOn(0, 5), replicasOn(13))) {
        Node source = left.get(0).getDatanodeDescriptor();
        assertSafe(numbers(policy.chooseTarget("/f", 3 - left.size(), source, left, true, null, BLOCK, HOT, null)));
      }
    }
  }

  @Test
  public void tooFewHostsStillGiveEveryReplicaAndSatisfyHdfs() throws Exception {
    for (String layout : new String[] {"4", "2,3", "3/3"}) {
      start(layout);
      DatanodeStorageInfo[] replicas = write(4, null, null, HOT);
      assertEquals(4, numbers(replicas).stream().distinct().count());
      assertEquals(new HashSet<>(cluster.hosts).size(), hostCount(numbers(replicas)));
      assertTrue(policy.verifyBlockPlacement(DatanodeStorageInfo.toDatanodeInfos(replicas), 4)
          .isPlacementPolicySatisfied());
      assertEquals(cluster.nodes.size(), write(10, null, null, HOT).length);
    }
  }

  @Test
  public void aBrokenFileFallsBackAndAMendedOneIsTakenUp() throws Exception {
    for (String broken : new String[] {cluster.table.replace("end\n", ""), cluster.table.replace("60.0", "NaN")}) {
      cluster.publish(broken, Objects::isNull);
      boolean sharesHost = false;
      for (int round = 0; round < 500; round++) {
        List<Integer> nodes = write();
        assertEquals(3, nodes.size());
        sharesHost |= hostCount(nodes) < 3;
      }
      assertTrue("HDFS's own choice shares a host for a fifth of the blocks", sharesHost);
      cluster.publish(cluster.table, Objects::nonNull);
      for (int round = 0; round < 100; round++) {
        assertSafe(write());
      }
    }
  }

  @Test
  public void aSurplusReplicaGoesFromTheSharedHost() {
    cluster.setStorage(cluster.nodes.get(3), StorageType.DISK, DISK / 2);
    List<DatanodeStorageInfo> four = replicasOn(0, 1, 3, 8);
    List<DatanodeStorageInfo> dropped =
        policy.chooseReplicasToDelete(four, four, 3, new ArrayList<>(Arrays.asList(StorageType.DISK)), null, null);
    assertEquals(1, dropped.size());
    assertTrue(replicasOn(0, 1).containsAll(dropped));
  }

  @Test
  public void theBalancerMayNotCrowdAHostAndNeedsNoCluster() {
    Configuration conf = new Configuration();
    conf.set("rackscope.placement.file", cluster.file.toString());
    policy = new RackscopePlacementPolicy();
    policy.initialize(conf, null, null, null);
    assertFalse(isMovable(3, 1, 0, 3, 8));
    assertTrue(isMovable(0, 1, 0, 3, 8));
    assertTrue(isMovable(3, 4, 0, 3, 8));
    assertTrue(isMovable(3, 10, 0, 3, 8));
    assertFalse("2+2 must not become 3+1", isMovable(3, 11, 0, 3, 8, 10));
    assertTrue("hdfs mover changes the type within a node", isMovable(3, 3, 0, 3, 8));
  }

  /** As Hadoop's Dispatcher asks: with the target added to the holders. */
  private boolean isMovable(int from, int to, int... holders) {
    List<DatanodeInfo> holdersAndTarget = new ArrayList<>(nodes(holders));
    holdersAndTarget.add(cluster.nodes.get(to));
    return policy.isMovable(holdersAndTarget, cluster.nodes.get(from), cluster.nodes.get(to));
  }

  @Test
  public void aClientThatIsNoDataNodeGetsAReplicaInItsRack() throws Exception {
    start("2,1/2,1/2,1/2,1");
    for (int round = 0; round < 100; round++) {
      List<Integer> nodes = numbers(write(3, new NodeBase("/rack2/gateway"), null, HOT));
      assertTrue(nodes.toString(), nodes.stream().anyMatch(node -> cluster.racks.get(node) == 2));
      assertSafe(nodes);
    }
  }

  @Test
  public void manyReplicasAreEvenOverTheRacks() {
    for (int round = 0; round < 100; round++) {
      List<Integer> nodes = numbers(write(6, null, null, HOT));
      assertEquals(nodes.toString(), 3, nodes.stream().filter(node -> cluster.racks.get(node) == 0).count());
    }
  }

  @Test
  public void maxFillHoldsForEachStorageType() {
    cluster.setStorage(cluster.nodes.get(3), StorageType.DISK, DISK / 20);
    cluster.setStorage(cluster.nodes.get(3), StorageType.ARCHIVE, DISK);
    assertTrue(IntStream.range(0, 100).noneMatch(round -> write().contains(3)));
  }
}
