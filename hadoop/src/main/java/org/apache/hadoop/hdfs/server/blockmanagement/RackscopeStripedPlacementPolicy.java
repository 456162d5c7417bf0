package org.apache.hadoop.hdfs.server.blockmanagement;

import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.EnumMap;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.AddBlockFlag;
import org.apache.hadoop.hdfs.protocol.BlockStoragePolicy;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.net.NetworkTopology;
import org.apache.hadoop.net.Node;
import org.rackscope.hadoop.PlacementTable;

/**
 * Places the fragments of erasure-coded files: evenly over the racks, then on distinct hosts, then in
 * proportion to disk read speed. Unlike Hadoop's own policy, it tells racks from node groups.
 * Like {@link RackscopePlacementPolicy}, it demands no more of a group than HDFS does.
 */
public class RackscopeStripedPlacementPolicy extends BlockPlacementPolicyRackFaultTolerant {
  private RackscopeChooser chooser;

  @Override
  public void initialize(Configuration conf, FSClusterStats stats, NetworkTopology cluster, Host2NodesMap hosts) {
    super.initialize(conf, stats, cluster, hosts);
    chooser = RackscopeChooser.ofFragments(this, conf, stats);
  }

  @Override
  public DatanodeStorageInfo[] chooseTarget(String path, int replicas, Node writer, List<DatanodeStorageInfo> chosen,
      boolean returnChosen, Set<Node> excluded, long blockSize, BlockStoragePolicy storagePolicy,
      EnumSet<AddBlockFlag> flags) {
    RackscopeChooser.notePath(path);
    return super.chooseTarget(path, replicas, writer, chosen, returnChosen, excluded, blockSize, storagePolicy, flags);
  }

  /** Favoured nodes are a hint, and following it could put more of a group in one rack than it can lose. */
  @Override
  DatanodeStorageInfo[] chooseTarget(String path, int replicas, Node writer, Set<Node> excluded, long blockSize,
      List<DatanodeDescriptor> favoured, BlockStoragePolicy storagePolicy, EnumSet<AddBlockFlag> flags) {
    return super.chooseTarget(path, replicas, writer, excluded, blockSize, null, storagePolicy, flags);
  }

  @Override
  protected Node chooseTargetInOrder(int replicas, Node writer, Set<Node> excluded, long blockSize, int mostPerRack,
      List<DatanodeStorageInfo> results, boolean avoidStale, boolean newBlock, EnumMap<StorageType, Integer> types)
      throws NotEnoughReplicasException {
    RackscopeChoice.Request request =
        new RackscopeChoice.Request(replicas, writer, excluded, blockSize, results, avoidStale, types);
    return chooser.chooseInOrder(request, newBlock, (missing, first) -> super.chooseTargetInOrder(
        missing, first, excluded, blockSize, mostPerRack, results, avoidStale, newBlock, types));
  }

  @Override
  protected String getRack(DatanodeInfo node) {
    return RackscopeLiveNodes.rackOf(node, clusterMap);
  }

  /** Of two copies of a fragment, the one in the fuller rack goes, or else the one on the fuller host. */
  @Override
  public DatanodeStorageInfo chooseReplicaToDelete(Collection<DatanodeStorageInfo> withRackMates,
      Collection<DatanodeStorageInfo> aloneInRack, List<StorageType> surplusTypes,
      Map<String, List<DatanodeStorageInfo>> byRack) {
    PlacementTable table = chooser.table();
    DatanodeStorageInfo crowded = table == null ? null : chooser.guarded(() -> {
      List<DatanodeStorageInfo> worst = mostCrowded(withRackMates, byRack, table);
      return super.chooseReplicaToDelete(worst, Collections.emptyList(), surplusTypes, byRack);
    }, null);
    return crowded != null ? crowded : super.chooseReplicaToDelete(withRackMates, aloneInRack, surplusTypes, byRack);
  }

  private List<DatanodeStorageInfo> mostCrowded(Collection<DatanodeStorageInfo> copies,
      Map<String, List<DatanodeStorageInfo>> byRack, PlacementTable table) {
    List<DatanodeDescriptor> holders = RackscopeChooser.holders(byRack);
    Comparator<DatanodeStorageInfo> byRackMates =
        Comparator.comparingInt(copy -> byRack.get(getRack(copy.getDatanodeDescriptor())).size());
    Comparator<DatanodeStorageInfo> crowding = byRackMates.thenComparingLong(copy -> {
      String host = RackscopeLiveNodes.hostOf(copy.getDatanodeDescriptor(), table, clusterMap);
      return holders.stream().filter(node -> RackscopeLiveNodes.hostOf(node, table, clusterMap).equals(host)).count();
    });

    List<DatanodeStorageInfo> worst = new ArrayList<>(copies);
    copies.stream().max(crowding).ifPresent(most -> worst.removeIf(copy -> crowding.compare(copy, most) < 0));
    return worst;
  }
}
