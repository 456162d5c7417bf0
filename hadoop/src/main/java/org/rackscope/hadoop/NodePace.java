package org.rackscope.hadoop;

import java.util.concurrent.TimeUnit;

/** How many transfers one DataNode may have, and when. Times are in nanoseconds. Not safe for several threads. */
final class NodePace {
  private static final long FIRST_REST = TimeUnit.SECONDS.toNanos(1);
  /** What the Balancer rests a node for after any error. */
  static final long LONGEST_REST = TimeUnit.SECONDS.toNanos(10);
  /** Enough for a restart. A DataNode that is gone is declared dead only after ten minutes. */
  private static final long PATIENCE_WITH_FAILURES = TimeUnit.MINUTES.toNanos(2);
  private static final long PATIENCE_WITH_REFUSALS = TimeUnit.MINUTES.toNanos(10);

  private final int most;
  private int limit;
  private int transfers;
  /** Since its last success. */
  private int rests;
  private long rest;
  private long troubledSince;
  private long restsUntil;
  private boolean isTroubled;

  NodePace(int most) {
    this.most = most;
    limit = most;
  }

  boolean isFree(long now) {
    return transfers < limit && !isResting(now);
  }

  /** It has failed or been busy for minutes. After each rest it still gets one more try. */
  boolean isTroubled() {
    return isTroubled;
  }

  private boolean isResting(long now) {
    return rests > 0 && now - restsUntil < 0;
  }

  int rests() {
    return rests;
  }

  void count(int change) {
    transfers += change;
  }

  void succeeded() {
    rests = 0;
    isTroubled = false;
    limit = Math.min(most, limit + 1);
  }

  /** It has all the transfers that it allows. If some are ours, it is enough to wait for one of those. */
  void refused(long now) {
    int others = transfers - 1;
    limit = Math.max(1, others);
    if (others == 0) {
      rest(now, PATIENCE_WITH_REFUSALS);
    }
  }

  void failed(long now) {
    limit = 1;
    rest(now, PATIENCE_WITH_FAILURES);
  }

  private void rest(long now, long patience) {
    // Transfers that fail together count once.
    if (isResting(now)) {
      return;
    }
    if (rests == 0) {
      troubledSince = now;
    }
    rest = rests == 0 ? FIRST_REST : Math.min(LONGEST_REST, 2 * rest);
    rests++;
    restsUntil = now + rest;
    isTroubled = now - troubledSince > patience;
  }
}
