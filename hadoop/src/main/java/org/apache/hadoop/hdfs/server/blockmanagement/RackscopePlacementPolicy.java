package org.apache.hadoop.hdfs.server.blockmanagement;

import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.EnumMap;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.AddBlockFlag;
import org.apache.hadoop.hdfs.protocol.BlockStoragePolicy;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.net.NetworkTopology;
import org.apache.hadoop.net.Node;
import org.rackscope.hadoop.PlacementTable;

/**
 * Places replicas on distinct hosts, in proportion to each DataNode's disk read speed.
 *
 * <p>It changes which nodes are chosen and which surplus replica goes, but not what HDFS demands of a
 * block. So the NameNode never copies a block for this policy's sake, and cannot be left copying and
 * deleting for ever. It lives in Hadoop's package because the hooks that it needs are private to that.
 */
public class RackscopePlacementPolicy extends BlockPlacementPolicyDefault {
  private RackscopeChooser chooser;

  @Override
  public void initialize(Configuration conf, FSClusterStats stats, NetworkTopology cluster, Host2NodesMap hosts) {
    super.initialize(conf, stats, cluster, hosts);
    chooser = RackscopeChooser.ofReplicas(this, conf, stats);
  }

  @Override
  public DatanodeStorageInfo[] chooseTarget(String path, int replicas, Node writer, List<DatanodeStorageInfo> chosen,
      boolean returnChosen, Set<Node> excluded, long blockSize, BlockStoragePolicy storagePolicy,
      EnumSet<AddBlockFlag> flags) {
    return chooseTarget(path, replicas, writer, chosen, returnChosen, excluded, blockSize, storagePolicy, flags, null);
  }

  @Override
  public DatanodeStorageInfo[] chooseTarget(String path, int replicas, Node writer, List<DatanodeStorageInfo> chosen,
      boolean returnChosen, Set<Node> excluded, long blockSize, BlockStoragePolicy storagePolicy,
      EnumSet<AddBlockFlag> flags, EnumMap<StorageType, Integer> types) {
    RackscopeChooser.notePath(path);
    return super.chooseTarget(
        path, replicas, writer, chosen, returnChosen, excluded, blockSize, storagePolicy, flags, types);
  }

  @Override
  DatanodeStorageInfo[] chooseTarget(String path, int replicas, Node writer, Set<Node> excluded, long blockSize,
      List<DatanodeDescriptor> favoured, BlockStoragePolicy storagePolicy, EnumSet<AddBlockFlag> flags) {
    try {
      return super.chooseTarget(path, replicas, writer, excluded, blockSize, favoured, storagePolicy, flags);
    } finally {
      RackscopeChooser.noteFavoured(Collections.emptyList());
    }
  }

  @Override
  protected void chooseFavouredNodes(String path, int replicas, List<DatanodeDescriptor> favoured, Set<Node> excluded,
      long blockSize, int mostPerRack, List<DatanodeStorageInfo> results, boolean avoidStale,
      EnumMap<StorageType, Integer> types) throws NotEnoughReplicasException {
    super.chooseFavouredNodes(path, replicas, favoured, excluded, blockSize, mostPerRack, results, avoidStale, types);
    RackscopeChooser.noteFavoured(new ArrayList<>(results));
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

  /** Of the replicas that HDFS would let go, one that shares a host goes first. */
  @Override
  public DatanodeStorageInfo chooseReplicaToDelete(Collection<DatanodeStorageInfo> withRackMates,
      Collection<DatanodeStorageInfo> aloneInRack, List<StorageType> surplusTypes,
      Map<String, List<DatanodeStorageInfo>> byRack) {
    PlacementTable table = chooser.table();
    DatanodeStorageInfo crowded = table == null ? null : chooser.guarded(() -> {
      List<DatanodeDescriptor> holders = RackscopeChooser.holders(byRack);
      List<DatanodeStorageInfo> sharing = withRackMates.stream()
          .filter(replica -> table.countOnHostOf(replica.getDatanodeDescriptor(), holders) > 1)
          .collect(Collectors.toList());
      // Given a map of two racks, HDFS would take its candidates from that and not from the list.
      return super.chooseReplicaToDelete(sharing, Collections.emptyList(), surplusTypes, Collections.emptyMap());
    }, null);
    return crowded != null ? crowded : super.chooseReplicaToDelete(withRackMates, aloneInRack, surplusTypes, byRack);
  }

  /**
   * Keeps {@code hdfs balancer} and {@code hdfs mover} from crowding a host or a rack. They ask this
   * policy about erasure-coded groups too.
   */
  @Override
  public boolean isMovable(Collection<DatanodeInfo> holdersAndTarget, DatanodeInfo from, DatanodeInfo to) {
    return super.isMovable(holdersAndTarget, from, to)
        && !chooser.guarded(() -> crowds(holdersAndTarget, from, to), false);
  }

  private boolean crowds(Collection<DatanodeInfo> holdersAndTarget, DatanodeInfo from, DatanodeInfo to) {
    List<DatanodeInfo> holders = new ArrayList<>(holdersAndTarget);
    holders.remove(to);

    boolean changesRack = !from.getNetworkLocation().equals(to.getNetworkLocation());
    if (changesRack && countInRackOf(to, holders) >= countInRackOf(from, holders)) {
      return true;
    }
    PlacementTable table = chooser.table();
    return table != null && table.crowdsHost(holders, from, to);
  }

  private static long countInRackOf(DatanodeInfo like, List<DatanodeInfo> nodes) {
    return nodes.stream().filter(node -> node.getNetworkLocation().equals(like.getNetworkLocation())).count();
  }
}
