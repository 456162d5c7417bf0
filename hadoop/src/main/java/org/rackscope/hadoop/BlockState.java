package org.rackscope.hadoop;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.hdfs.protocol.ExtendedBlock;

/** A block as it is now, and whether a step is still right for it. */
final class BlockState {
  /** One replica, or one fragment of an erasure-coded group. */
  static final class Replica {
    final DatanodeInfo node;
    final StorageType type;
    final ExtendedBlock block;

    Replica(DatanodeInfo node, StorageType type, ExtendedBlock block) {
      this.node = node;
      this.type = type;
      this.block = block;
    }

    /** A replica in memory or outside HDFS is copied to a disk. */
    StorageType typeOfCopy(Step step) {
      return step.isCopy && (type.isTransient() || type == StorageType.PROVIDED) ? StorageType.DISK : type;
    }
  }

  final List<Replica> replicas = new ArrayList<>();
  /** A lost fragment must be computed, so it cannot be copied. */
  boolean isErasureCoded;
  private final int wanted;
  private final boolean isSettled;

  /** A block is settled if it is neither being written nor corrupt. */
  BlockState(int wanted, boolean isSettled) {
    this.wanted = wanted;
    this.isSettled = isSettled;
  }

  /** The step's replica on a node, or null. */
  Replica on(String address, Step step) {
    return replicas.stream()
        .filter(replica -> replica.block.getBlockId() == step.blockId && replica.node.getXferAddr().equals(address))
        .findAny().orElse(null);
  }

  boolean hasSurplus() {
    return holders().size() > wanted;
  }

  /** Whether the target has the replica, and the source has lost it or is about to. */
  boolean hasArrived(Step step) {
    return on(step.to, step) != null && (step.isCopy || on(step.from, step) == null || hasSurplus());
  }

  /** What the block would be like after a step. */
  void suppose(Step step, DatanodeInfo target) {
    Replica source = on(step.from, step);
    if (source != null) {
      replicas.add(new Replica(target, source.type, source.block));
      replicas.removeIf(replica -> replica == source && !step.isCopy);
    }
  }

  /** Why the step must be skipped, or null if it keeps every hard rule. */
  String objection(Step step, DatanodeInfo target, PlacementTable table) {
    Replica source = on(step.from, step);
    List<DatanodeInfo> holders = holders();
    if (!isSettled) {
      return "the block is being written, or is corrupt";
    } else if (source == null || !step.isCopy && !source.node.isInService()) {
      return "the source no longer holds the block, or is leaving";
    } else if (replicas.stream().anyMatch(replica -> replica.node.equals(target))) {
      return "the target holds the block already";
    } else if (step.isCopy) {
      return holders.size() < wanted && !isErasureCoded ? null : "the block has all its replicas";
    } else if (holders.size() != wanted) {
      return "the block has too few or too many replicas";
    } else if (table.find(source.node) == null || table.find(target) == null) {
      return "the source or the target is not in the topology";
    } else if (table.crowdsHost(holders, source.node, target)) {
      return "the move would bring replicas together on a host";
    }
    Function<DatanodeInfo, String> rack = node -> table.find(node) == null ? null : table.find(node).rack;
    Function<DatanodeInfo, String> domain =
        node -> node.getUpgradeDomain() == null ? node.getXferAddr() : node.getUpgradeDomain();
    List<DatanodeInfo> after = holders();
    after.set(after.indexOf(source.node), target);

    for (Function<DatanodeInfo, String> group : Arrays.asList(rack, DatanodeInfo::getNetworkLocation, domain)) {
      if (counts(after, group).size() < counts(holders, group).size()) {
        return "the move would leave the block in fewer racks or upgrade domains";
      }
    }

    // Where the survey saw no racks, the plan has gone by the NameNode's.
    Function<DatanodeInfo, String> known = counts(after, rack).size() > 1 ? rack : DatanodeInfo::getNetworkLocation;
    boolean isWorse = Collections.max(counts(after, known)) > Collections.max(counts(holders, known));
    return isWorse ? "the move would make one rack's loss worse" : null;
  }

  /** How many of the nodes each group has. Those in no known group are left out. */
  private static Collection<Long> counts(List<DatanodeInfo> nodes, Function<DatanodeInfo, String> group) {
    return nodes.stream().map(group).filter(Objects::nonNull)
        .collect(Collectors.groupingBy(Function.identity(), Collectors.counting())).values();
  }

  /** The nodes whose replicas count, in a list of the caller's own. */
  List<DatanodeInfo> holders() {
    return replicas.stream().map(replica -> replica.node).filter(DatanodeInfo::isInService)
        .collect(Collectors.toCollection(ArrayList::new));
  }
}
