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
    if (source == null) {
      return;
    }
    replicas.add(new Replica(target, source.type, source.block));
    if (!step.isCopy) {
      replicas.remove(source);
    }
  }

  /** Why the step must be skipped, or null if it keeps every hard rule. */
  String objection(Step step, DatanodeInfo target, PlacementTable table) {
    Replica source = on(step.from, step);
    if (!isSettled) {
      return "the block is being written, or is corrupt";
    }
    if (source == null || !step.isCopy && !source.node.isInService()) {
      return "the source no longer holds the block, or is leaving";
    }
    if (replicas.stream().anyMatch(replica -> replica.node.equals(target))) {
      return "the target holds the block already";
    }

    if (step.isCopy) {
      boolean lacksReplicas = holders().size() < wanted && !isErasureCoded;
      return lacksReplicas ? null : "the block has all its replicas";
    }
    return objectionToMove(source.node, target, table);
  }

  private String objectionToMove(DatanodeInfo source, DatanodeInfo target, PlacementTable table) {
    List<DatanodeInfo> before = holders();
    if (before.size() != wanted) {
      return "the block has too few or too many replicas";
    }
    if (table.find(source) == null || table.find(target) == null) {
      return "the source or the target is not in the topology";
    }
    if (table.crowdsHost(before, source, target)) {
      return "the move would bring replicas together on a host";
    }

    List<DatanodeInfo> after = holders();
    after.set(after.indexOf(source), target);
    return objectionByRacks(before, after, table);
  }

  /** The surveyed racks must not get worse, and nor must the NameNode's own, or it would keep the old replica. */
  private static String objectionByRacks(List<DatanodeInfo> before, List<DatanodeInfo> after, PlacementTable table) {
    Function<DatanodeInfo, String> rack = node -> table.find(node) == null ? null : table.find(node).rack;
    Function<DatanodeInfo, String> nameNodeRack = DatanodeInfo::getNetworkLocation;
    Function<DatanodeInfo, String> domain =
        node -> node.getUpgradeDomain() == null ? node.getXferAddr() : node.getUpgradeDomain();

    for (Function<DatanodeInfo, String> group : Arrays.asList(rack, nameNodeRack, domain)) {
      if (counts(after, group).size() < counts(before, group).size()) {
        return "the move would leave the block in fewer racks or upgrade domains";
      }
    }

    // Where the survey saw no racks, the plan has gone by the NameNode's.
    Function<DatanodeInfo, String> known = counts(after, rack).size() > 1 ? rack : nameNodeRack;
    boolean isWorse = Collections.max(counts(after, known)) > Collections.max(counts(before, known));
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
