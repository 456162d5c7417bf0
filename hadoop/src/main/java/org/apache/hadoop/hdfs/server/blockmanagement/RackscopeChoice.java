package org.apache.hadoop.hdfs.server.blockmanagement;

import static org.rackscope.hadoop.Ranking.NONE;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.EnumMap;
import java.util.List;
import java.util.Set;
import java.util.function.IntPredicate;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.net.Node;
import org.rackscope.hadoop.Ranking;

/**
 * Chooses the DataNodes for one block. {@link Ranking} says which node is best; this class adds what only the
 * NameNode knows: storage types, free space, load, and where the writer is. Nodes are known by their numbers
 * in {@link RackscopeLiveNodes}. Hadoop's own collections are kept right after every replica, so that its
 * stock policy can take over at any point.
 */
final class RackscopeChoice {
  /** What Hadoop's hook was given. */
  static final class Request {
    /** Those in the results included. */
    private final int wanted;
    private final Node writer;
    private final Set<Node> excluded;
    private final long blockSize;
    private final List<DatanodeStorageInfo> results;
    private final boolean avoidStale;
    /** How many replicas each storage type is still to get. */
    private final EnumMap<StorageType, Integer> types;

    Request(int replicas, Node writer, Set<Node> excluded, long blockSize, List<DatanodeStorageInfo> results,
        boolean avoidStale, EnumMap<StorageType, Integer> types) {
      wanted = results.size() + replicas;
      this.writer = writer;
      this.excluded = excluded;
      this.blockSize = blockSize;
      this.results = results;
      this.avoidStale = avoidStale;
      this.types = types;
    }

    int missing() {
      return wanted - results.size();
    }

    /** The node that the pipeline starts from. */
    Node first(boolean isNewBlock) {
      return isNewBlock && !results.isEmpty() ? results.get(0).getDatanodeDescriptor() : writer;
    }
  }

  /** Eight writes, at two threads each. On a quiet cluster one write is already twice the average. */
  private static final int FEW_TRANSFER_THREADS = 16;
  /** HDFS puts two of three replicas in one rack on purpose. */
  private static final int USUAL_REPLICAS_IN_A_RACK = 2;

  private final RackscopeChooser chooser;
  private final RackscopeLiveNodes live;
  private final Ranking ranking;
  private final Request request;
  private final List<DatanodeStorageInfo> scratch = new ArrayList<>(1);
  /** The most that one rack should get. */
  private final int rackShare;
  /** The writer's own DataNode and its rack, where the block is new and they are known. */
  private final int local;
  private final int localRack;
  /** The nodes that have a replica so far. Only the first {@code count} are set. */
  private final int[] chosen;
  private int count;

  RackscopeChoice(
      RackscopeChooser chooser, RackscopeLiveNodes live, Request request, List<DatanodeStorageInfo> favoured) {
    this.chooser = chooser;
    this.live = live;
    this.request = request;
    ranking = live.ranking;

    int all = favoured.size() + request.wanted;
    int evenShare = (all - 1) / live.racksInService + 1;
    rackShare = chooser.placesFragments ? evenShare : Math.max(evenShare, USUAL_REPLICAS_IN_A_RACK);

    boolean isNew = request.results.isEmpty() && request.writer != null;
    local = isNew && chooser.prefersLocal ? live.numberOf(request.writer) : NONE;
    localRack = isNew ? live.rackNumberOf(request.writer) : NONE;

    chosen = new int[all];
    favoured.forEach(this::note);
    request.results.forEach(this::note);
  }

  /** Counts a replica that Hadoop had before this choice began. */
  private void note(DatanodeStorageInfo replica) {
    int node = live.numberOf(replica.getDatanodeDescriptor());
    // A replica that is being decommissioned does not keep its host taken.
    if (node != NONE && replica.getDatanodeDescriptor().isInService()) {
      chosen[count++] = node;
    }
  }

  /** Adds the missing replicas of a block of this file to the request. Stops short where no node is left. */
  void fill(String path) {
    ranking.begin(path, Math.max(request.blockSize, 1));
    if (chooser.placesFragments) {
      ranking.spreadAsFragments(rackShare);
    }

    // The scarce type goes first: the common one can still find other hosts afterwards.
    List<StorageType> types = new ArrayList<>(request.types.keySet());
    types.sort(Comparator.comparingInt(live::nodesWith));
    for (StorageType type : types) {
      boolean found = true;
      while (found && request.types.containsKey(type) && request.missing() > 0) {
        found = place(type);
      }
    }
  }

  /** Adds one replica: on the writer, else in its rack, else on the best node. Returns whether it did. */
  private boolean place(StorageType type) {
    int node;
    if (localSuits(type)) {
      node = local;
    } else if (request.types.size() > 1 && request.types.keySet().stream().anyMatch(this::localSuits)) {
      node = bestBesideLocal(type);
    } else {
      node = bestInLocalRack(type);
    }
    if (node == NONE) {
      node = best(type, count);
    }
    if (node == NONE || endsInOneRack(node)) {
      return false;
    }
    return take(node, storageOn(node, type, false));
  }

  /** HDFS would sooner fall back to another storage type, so such a last replica is left to it. */
  private boolean endsInOneRack(int node) {
    boolean isLast = request.missing() == 1;
    return isLast && count > 0 && live.racksInService > 1
        && ranking.countInRack(chosen, count, ranking.rackOf(node)) == count;
  }

  /** The writer gets a replica only if that costs no spread. */
  private boolean localSuits(StorageType type) {
    return local != NONE && ranking.spreadRank(chosen, count, local) == 0 && hasSpace(local, type)
        && storageOn(local, type, false) != null;
  }

  /** The writer is to get a replica of another type, so this one keeps away from it if it can. */
  private int bestBesideLocal(StorageType type) {
    chosen[count] = local;
    return best(type, count + 1);
  }

  /** As in HDFS, one replica stays in the rack of a writer that cannot keep it itself. */
  private int bestInLocalRack(StorageType type) {
    if (localRack == NONE || ranking.countInRack(chosen, count, localRack) > 0) {
      return NONE;
    }
    int node = ranking.bestInRack(localRack, chosen, count, other -> storageOn(other, type, true) != null);
    return node != NONE && ranking.spreadRank(chosen, count, node) == 0 ? node : NONE;
  }

  /** The best node beside the first {@code taken} of those chosen. */
  private int best(StorageType type, int taken) {
    int leader = ranking.best(chosen, taken, node -> true);
    if (leader == NONE || storageOn(leader, type, true) != null) {
      return leader;
    }

    // Spread outranks comfort: a busy or nearly full node is used before a host is used twice.
    int comfortable = ranking.best(chosen, taken, node -> storageOn(node, type, true) != null);
    int rank = comfortable == NONE ? Integer.MAX_VALUE : ranking.spreadRank(chosen, taken, comfortable);
    if (rank <= Ranking.LESS_HANDY) {
      return comfortable;
    }
    IntPredicate spreadsBetter =
        node -> ranking.spreadRank(chosen, taken, node) < rank && storageOn(node, type, false) != null;
    int strained = ranking.best(chosen, taken, spreadsBetter);
    return strained == NONE ? comfortable : strained;
  }

  /** Whether the node's storage of this type is within {@code rackscope.placement.max-fill-percent}. */
  private boolean hasSpace(int number, StorageType type) {
    double spare = 0;
    for (DatanodeStorageInfo storage : live.nodes[number].getStorageInfos()) {
      if (storage.getStorageType() == type) {
        spare += storage.getRemaining() - chooser.leastFreeShare * storage.getCapacity();
      }
    }
    return spare >= 0;
  }

  /** HDFS calls a node busy at twice the average load, which a node with twice the speed is meant to have. */
  private boolean mayBeBusy(int number) {
    int threads = live.nodes[number].getXceiverCount();
    if (!chooser.policy.considerLoad || threads <= FEW_TRANSFER_THREADS) {
      return false;
    }
    double usual = chooser.stats.getInServiceXceiverAverage() * live.relativeWeights[number];
    return threads > chooser.policy.considerLoadFactor * usual;
  }

  /**
   * Null if HDFS would not take the node. With {@code comfortably}, also if it is busy or nearly full,
   * or its rack has its share.
   */
  private DatanodeStorageInfo storageOn(int number, StorageType type, boolean comfortably) {
    BlockPlacementPolicyDefault policy = chooser.policy;
    DatanodeDescriptor node = live.nodes[number];
    if (request.excluded.contains(node) || !policy.clusterMap.contains(node)) {
      return null;
    }
    if (comfortably
        && (ranking.countInRack(chosen, count, ranking.rackOf(number)) >= rackShare || !hasSpace(number, type))) {
      return null;
    }

    boolean mindsLoad = comfortably && mayBeBusy(number);
    if (!policy.isGoodDatanode(node, Integer.MAX_VALUE, mindsLoad, request.results, request.avoidStale)) {
      return null;
    }
    scratch.clear();
    return policy.chooseStorage4Block(node, request.blockSize, scratch, type);
  }

  /** Records a new replica, for Hadoop and for the ranking. False if there is no storage to put it on. */
  private boolean take(int node, DatanodeStorageInfo storage) {
    if (storage == null) {
      return false;
    }
    request.results.add(storage);
    request.excluded.add(live.nodes[node]);
    request.types.computeIfPresent(storage.getStorageType(), (type, left) -> left > 1 ? left - 1 : null);
    chosen[count++] = node;
    ranking.count(node);
    return true;
  }
}
