package org.rackscope.hadoop;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.hdfs.server.protocol.DatanodeStorageReport;

/** Whether a step is still right for the cluster as it is now. A dry run is only this. */
final class StepCheck {
  final PlacementTable table;
  final Room room;

  StepCheck(PlacementTable table, double maxFillPercent) {
    this.table = table;
    room = new Room(maxFillPercent);
  }

  /**
   * Claims room on the target and returns null, or says why the step must be skipped. The block is null
   * if it is gone, and the target if it is dead.
   */
  String admit(Step step, BlockState block, DatanodeStorageReport target) {
    if (block == null) {
      return "the file was deleted, renamed or rewritten";
    }
    if (target == null || !target.getDatanodeInfo().isInService()) {
      return "the target is dead or leaving";
    }
    String objection = block.objection(step, target.getDatanodeInfo(), table);
    if (objection != null) {
      return objection;
    }

    BlockState.Replica source = block.on(step.from, step);
    return room.claim(target, source.typeOfCopy(step), source.block.getNumBytes());
  }

  /** Checks each step as if those before it had been carried out. */
  void rehearse(List<Step> steps, Nameservices nameservices) throws IOException {
    Map<Object, List<Step>> supposed = new HashMap<>();
    for (Step step : steps) {
      rehearse(step, supposed.computeIfAbsent(step.blockKey, key -> new ArrayList<>(1)), nameservices.of(step).cluster);
    }
  }

  private void rehearse(Step step, List<Step> earlier, ClusterView cluster) throws IOException {
    BlockState block = cluster.locate(step);
    for (Step before : earlier) {
      DatanodeStorageReport target = cluster.liveNodes().get(before.to);
      if (block != null && target != null) {
        block.suppose(before, target.getDatanodeInfo());
      }
    }
    if (block != null && block.hasArrived(step)) {
      Outcome.ALREADY_DONE.report(0, "");
      return;
    }
    String objection = admit(step, block, cluster.liveNodes().get(step.to));
    if (objection != null) {
      Outcome.STALE.report(0, objection);
      return;
    }

    BlockState.Replica source = block.on(step.from, step);
    if (!step.isCopy) {
      room.giveBack(step.from, source.type, source.block.getNumBytes());
    }
    earlier.add(step);
    Outcome.READY.report(source.block.getNumBytes(), "");
  }
}
