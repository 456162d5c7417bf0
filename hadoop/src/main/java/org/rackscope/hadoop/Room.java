package org.rackscope.hadoop;

import java.util.HashMap;
import java.util.Map;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.server.protocol.DatanodeStorageReport;
import org.apache.hadoop.hdfs.server.protocol.StorageReport;

/** Keeps each storage type of each DataNode under {@code --max-fill}. */
final class Room {
  private final double keptFreeShare;
  /** By node and type, the room when it was first looked at. */
  private final Map<String, Double> atFirst = new HashMap<>();
  /** By node and type, what this run has added. The NameNode's figures show that only seconds later. */
  private final Map<String, Long> added = new HashMap<>();

  Room(double maxFillPercent) {
    keptFreeShare = 1 - maxFillPercent / 100;
  }

  /** Sets room aside and returns null, or says why it cannot. */
  synchronized String claim(DatanodeStorageReport target, StorageType type, long bytes) {
    double now = 0;
    boolean fitsOneDisk = false;
    for (StorageReport disk : target.getStorageReports()) {
      if (!disk.isFailed() && disk.getStorage().getStorageType() == type) {
        now += disk.getRemaining() - keptFreeShare * disk.getCapacity();
        fitsOneDisk |= disk.getRemaining() >= bytes;
      }
    }
    if (!fitsOneDisk) {
      return "the target has no room on that type of storage";
    }

    String key = key(target.getDatanodeInfo().getXferAddr(), type);
    atFirst.putIfAbsent(key, now);
    if (Math.min(now, atFirst.get(key) - added.getOrDefault(key, 0L)) < bytes) {
      return "the target's " + type + " storage would be fuller than --max-fill";
    }
    added.merge(key, bytes, Long::sum);
    return null;
  }

  /** For a copy that did not arrive, or a replica that has left. */
  synchronized void giveBack(String node, StorageType type, long bytes) {
    String key = key(node, type);
    // What left before the first look is in that figure already, or soon will be.
    added.computeIfPresent(key, (same, before) -> before - bytes);
  }

  private static String key(String node, StorageType type) {
    return node + " " + type;
  }
}
