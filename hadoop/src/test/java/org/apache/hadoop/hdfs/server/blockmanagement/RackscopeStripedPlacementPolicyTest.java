package org.apache.hadoop.hdfs.server.blockmanagement;

import static org.apache.hadoop.hdfs.server.blockmanagement.TestCluster.BLOCK;
import static org.apache.hadoop.hdfs.server.blockmanagement.TestCluster.HOT;
import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertTrue;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.hadoop.fs.StorageType;
import org.junit.Test;

public class RackscopeStripedPlacementPolicyTest {
  private static final String THREE_RACKS = "3,1,2,2/2,1,3,2/1,3,2,2";

  private TestCluster cluster;
  private BlockPlacementPolicyDefault policy;

  private void start(String layout, boolean hasNodeGroups) throws Exception {
    cluster = new TestCluster(layout, hasNodeGroups);
    policy = cluster.start(new RackscopeStripedPlacementPolicy());
  }

  private List<DatanodeStorageInfo> complete(int missing, List<DatanodeStorageInfo> present) {
    return Arrays.asList(policy.chooseTarget("/f", missing, null, present, true, null, BLOCK, HOT, null));
  }

  private List<DatanodeStorageInfo> write(int fragments) {
    return complete(fragments, new ArrayList<>());
  }

  private List<DatanodeStorageInfo> fragmentsOn(int... nodes) {
    return Arrays.stream(nodes).mapToObj(node -> cluster.nodes.get(node).getStorageInfos()[0])
        .collect(Collectors.toList());
  }

  /** The most fragments that one host, or one rack, has. */
  private int fullest(List<DatanodeStorageInfo> group, List<Integer> places) {
    List<Integer> own = group.stream().map(fragment -> cluster.nodes.indexOf(fragment.getDatanodeDescriptor()))
        .map(places::get).collect(Collectors.toList());
    return own.stream().mapToInt(place -> Collections.frequency(own, place)).max().orElse(0);
  }

  private void assertSpread(List<DatanodeStorageInfo> group, int size, int inARack, int onAHost) {
    assertEquals(Arrays.asList(size, inARack, onAHost),
        Arrays.asList(group.size(), fullest(group, cluster.racks), fullest(group, cluster.hosts)));
    DatanodeStorageInfo[] fragments = group.toArray(new DatanodeStorageInfo[0]);
    assertTrue(policy.verifyBlockPlacement(DatanodeStorageInfo.toDatanodeInfos(fragments), size)
        .isPlacementPolicySatisfied());
  }

  @Test
  public void groupsAreEvenOverTheRacksAndOnDistinctHostsAlsoWhenRebuilt() throws Exception {
    for (boolean hasNodeGroups : new boolean[] {false, true}) {
      start(THREE_RACKS, hasNodeGroups);
      for (int round = 0; round < 200; round++) {
        List<DatanodeStorageInfo> group = write(9);
        assertSpread(group, 9, 3, 1);
        assertSpread(complete(2, new ArrayList<>(group.subList(2, 9))), 9, 3, 1);
        assertSpread(write(5), 5, 2, 1);
      }
    }
  }

  /** The reason for the warning in the manual and in `doctor`. */
  @Test
  public void hadoopsOwnPolicyTakesNodeGroupsForRacks() throws Exception {
    start(THREE_RACKS, true);
    policy = cluster.start(new BlockPlacementPolicyRackFaultTolerant());
    assertTrue(IntStream.range(0, 1000).filter(round -> fullest(write(9), cluster.racks) > 3).count() > 500);
  }

  @Test
  public void aHostIsSharedOnlyToKeepTheFullestRackSmall() throws Exception {
    start("2/1,1,1/2", false);
    assertSpread(write(5), 5, 2, 2);
    start("3/1,1,1/1,1,1/1,1,1", false);
    assertSpread(write(9), 9, 3, 1);
  }

  @Test
  public void ofTwoCopiesOfAFragmentTheCrowdedOneGoes() throws Exception {
    for (boolean hasNodeGroups : new boolean[] {false, true}) {
      start("2,1,1/1,1/1,1", hasNodeGroups);
      assertEquals(fragmentsOn(3), dropped(fragmentsOn(3, 5), fragmentsOn(0, 2, 4, 6)));
      assertEquals(fragmentsOn(1), dropped(fragmentsOn(7, 1), fragmentsOn(0, 4, 5, 6)));
    }
  }

  private List<DatanodeStorageInfo> dropped(List<DatanodeStorageInfo> copies, List<DatanodeStorageInfo> others) {
    List<DatanodeStorageInfo> all = new ArrayList<>(others);
    all.addAll(copies);
    return policy.chooseReplicasToDelete(all, copies, 1, new ArrayList<>(Arrays.asList(StorageType.DISK)), null, null);
  }
}
