package org.rackscope.hadoop;

import java.io.IOException;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.rackscope.hadoop.Nameservices.Nameservice;

/** After a copy, looks again and again until the NameNode has settled which replicas stay. */
final class Confirmations {
  private static final int THREADS = 4;
  private static final long POLL_MS = 250;
  private static final long LONGEST_POLL_MS = 5000;
  /** One usual heartbeat. A replica that stays for longer may be waiting for block reports. */
  private static final long PROMPT_NANOS = TimeUnit.SECONDS.toNanos(3);
  /** Many heartbeats. */
  private static final long PATIENCE_NANOS = TimeUnit.SECONDS.toNanos(120);
  /** A hint that a failover lost holds the next time. One that the NameNode's policy rejects never does. */
  private static final int MOST_IGNORED_HINTS = 2;

  private final ScheduledExecutorService timer = Executors.newScheduledThreadPool(THREADS);
  private final StepQueue queue;
  private final Room room;

  Confirmations(StepQueue queue, Room room) {
    this.queue = queue;
    this.room = room;
  }

  /** {@code before} is the block as it was when this run began to copy it. */
  void awaitCopy(Step step, Nameservice nameservice, BlockState before) {
    long bytes = before.on(step.from, step).block.getNumBytes();
    new Wait(step, nameservice, before, Outcome.DONE, bytes).lookSoon();
  }

  /** For a replica that an earlier run copied, and whose source may still have to go. */
  void awaitEarlierCopy(Step step, Nameservice nameservice, BlockState now) {
    Wait wait = new Wait(step, nameservice, now, Outcome.ALREADY_DONE, 0);
    wait.wasOnTarget = true;
    wait.lookSoon();
  }

  void close() {
    timer.shutdown();
  }

  /** One step that waits. It looks less often the longer it has waited. */
  private final class Wait {
    private final Step step;
    private final Nameservice nameservice;
    private final BlockState before;
    private final Outcome success;
    private final long bytes;
    private final long start = System.nanoTime();
    private boolean wasOnTarget;

    Wait(Step step, Nameservice nameservice, BlockState before, Outcome success, long bytes) {
      this.step = step;
      this.nameservice = nameservice;
      this.before = before;
      this.success = success;
      this.bytes = bytes;
    }

    void lookSoon() {
      long tenthOfTheWait = TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - start) / 10;
      timer.schedule(this::look, Math.max(POLL_MS, Math.min(LONGEST_POLL_MS, tenthOfTheWait)), TimeUnit.MILLISECONDS);
    }

    private void look() {
      String trouble;
      try {
        if (settle(nameservice.cluster.locate(step, TimeUnit.MILLISECONDS.toNanos(POLL_MS)))) {
          return;
        }
        trouble = nameservice.reports.trouble();
      } catch (IOException | RuntimeException e) {
        trouble = Replies.firstLine(e);
      }

      long now = System.nanoTime();
      if (Math.min(now - start, now - nameservice.reports.reportedAt()) > PATIENCE_NANOS) {
        finish(Outcome.UNCONFIRMED, trouble);
      } else {
        lookSoon();
      }
    }

    /** Returns whether the wait is over. */
    private boolean settle(BlockState block) {
      boolean isOnTarget = block != null && block.on(step.to, step) != null;
      boolean isComplete = isOnTarget && (step.isCopy || block.on(step.from, step) == null);
      // A block that was deleted meanwhile needs nothing more.
      if (block == null || isComplete) {
        if (!step.isCopy && success == Outcome.DONE) {
          room.giveBack(step.from, before.on(step.from, step).type, bytes);
        }
        finish(success, "");
        return true;
      }

      wasOnTarget |= isOnTarget;
      if (wasOnTarget && !block.hasSurplus()) {
        makeUp(block, isOnTarget);
        return true;
      }
      if (block.hasSurplus() && System.nanoTime() - start > PROMPT_NANOS) {
        nameservice.reports.investigate(step, block.holders());
      }
      return false;
    }

    /** Moving the source to whichever node lost its replica leaves the block just as the plan meant. */
    private void makeUp(BlockState block, boolean isOnTarget) {
      Step.Tries tries = step.tries();
      tries.outcome = Outcome.OTHER_REPLICA_DROPPED;
      tries.detail =
          isOnTarget ? "the source stayed, and another replica went" : "the new copy went, and the source stayed";
      tries.ignoredHints++;

      List<DatanodeInfo> gone = before.holders();
      gone.removeAll(block.holders());
      boolean isUnclear = isOnTarget && gone.size() != 1;
      if (step.isCopy || tries.ignoredHints > MOST_IGNORED_HINTS || isUnclear) {
        finish(tries.outcome, tries.detail);
        return;
      }

      String emptied = isOnTarget ? gone.get(0).getXferAddr() : step.to;
      BlockState.Replica source = block.on(step.from, step);
      if (source != null) {
        room.giveBack(emptied, source.type, source.block.getNumBytes());
      }
      queue.repeat(new Step(step, step.from, emptied));
    }

    private void finish(Outcome outcome, String detail) {
      outcome.report(bytes, detail);
      queue.finished(step);
    }
  }
}
