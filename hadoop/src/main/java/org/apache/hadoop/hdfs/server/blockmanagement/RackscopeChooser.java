package org.apache.hadoop.hdfs.server.blockmanagement;

import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.DFSConfigKeys;
import org.apache.hadoop.hdfs.server.blockmanagement.BlockPlacementPolicy.NotEnoughReplicasException;
import org.apache.hadoop.net.Node;
import org.rackscope.hadoop.PlacementFile;
import org.rackscope.hadoop.PlacementTable;

/** What the two policies share: the settings, the table, the live DataNodes, and the guard against faults. */
final class RackscopeChooser {
  /** Hadoop drops the path, and the favoured nodes' replicas, before it calls its inner hooks. */
  private static final class Call {
    private String path = "";
    private List<DatanodeStorageInfo> favoured = Collections.emptyList();
  }

  /** The hook of the Hadoop policy that ours extends. */
  interface StockChoice {
    Node choose(int replicas, Node first) throws NotEnoughReplicasException;
  }

  private static final ThreadLocal<Call> CALL = ThreadLocal.withInitial(Call::new);
  private static final double USUAL_MAX_FILL_PERCENT = 90;

  final BlockPlacementPolicyDefault policy;
  /** Null outside the NameNode's block manager. */
  final FSClusterStats stats;
  final boolean placesFragments;
  final boolean prefersLocal;
  final double leastFreeShare;
  /** Null under node groups, which name the hosts themselves, if no file is set. */
  private final PlacementFile file;
  private RackscopeLiveNodes live;
  private volatile boolean hasLoggedFault;

  private RackscopeChooser(
      BlockPlacementPolicyDefault policy, Configuration conf, FSClusterStats stats, boolean placesFragments) {
    this.policy = policy;
    this.stats = stats;
    this.placesFragments = placesFragments;
    prefersLocal = conf.getBoolean(
        DFSConfigKeys.DFS_NAMENODE_BLOCKPLACEMENTPOLICY_DEFAULT_PREFER_LOCAL_NODE_KEY, true);
    double maxFillPercent = guarded(
        () -> conf.getDouble("rackscope.placement.max-fill-percent", USUAL_MAX_FILL_PERCENT), USUAL_MAX_FILL_PERCENT);
    leastFreeShare = 1 - maxFillPercent / 100;

    String path = conf.getTrimmed("rackscope.placement.file", "");
    file = path.isEmpty() && hasNodeGroups() ? null : PlacementFile.watch(path);
  }

  static RackscopeChooser ofReplicas(BlockPlacementPolicyDefault policy, Configuration conf, FSClusterStats stats) {
    return new RackscopeChooser(policy, conf, stats, false);
  }

  static RackscopeChooser ofFragments(BlockPlacementPolicyDefault policy, Configuration conf, FSClusterStats stats) {
    return new RackscopeChooser(policy, conf, stats, true);
  }

  static void notePath(String path) {
    CALL.get().path = String.valueOf(path);
  }

  static void noteFavoured(List<DatanodeStorageInfo> replicas) {
    CALL.get().favoured = replicas;
  }

  static List<DatanodeDescriptor> holders(Map<String, List<DatanodeStorageInfo>> byRack) {
    return byRack.values().stream().flatMap(List::stream).map(DatanodeStorageInfo::getDatanodeDescriptor)
        .collect(Collectors.toList());
  }

  private boolean hasNodeGroups() {
    return policy.clusterMap != null && policy.clusterMap.isNodeGroupAware();
  }

  /** Null while nothing tells the hosts. */
  PlacementTable table() {
    PlacementTable table = file == null ? null : file.table();
    return table == null && hasNodeGroups() ? PlacementTable.EMPTY : table;
  }

  /** Adds as many of the wanted replicas as it can, and returns what Hadoop's hook must. */
  Node chooseInOrder(RackscopeChoice.Request request, boolean isNewBlock, StockChoice stock)
      throws NotEnoughReplicasException {
    PlacementTable table = table();
    if (table != null) {
      guarded(() -> {
        choose(table, request);
        return null;
      }, null);
    }

    Node first = request.first(isNewBlock);
    if (request.missing() <= 0) {
      return first;
    }
    // HDFS takes over from here, with its own retries and its own account of what was lacking.
    return stock.choose(request.missing(), first);
  }

  private synchronized void choose(PlacementTable table, RackscopeChoice.Request request) {
    if (live == null || !live.isCurrent(table)) {
      live = new RackscopeLiveNodes(table, policy.clusterMap, live);
    }
    Call call = CALL.get();
    new RackscopeChoice(this, live, request, call.favoured).fill(call.path);
  }

  /** Anything thrown on the re-replication thread would end the NameNode. */
  <T> T guarded(Supplier<T> work, T fallback) {
    try {
      return work.get();
    } catch (RuntimeException | LinkageError fault) {
      if (!hasLoggedFault) {
        hasLoggedFault = true;
        BlockPlacementPolicy.LOG.error(
            "Rackscope's placement failed and fell back. Further faults are not logged.", fault);
      }
      return fallback;
    }
  }
}
