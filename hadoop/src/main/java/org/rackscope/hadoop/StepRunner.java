package org.rackscope.hadoop;

import java.io.IOException;
import java.util.List;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.hdfs.protocol.datatransfer.BlockPinningException;
import org.apache.hadoop.hdfs.server.protocol.DatanodeStorageReport;
import org.rackscope.hadoop.Nameservices.Nameservice;

/**
 * Takes each step through check, transfer and confirmation. It keeps no record of its own: what HDFS
 * shows now says what is left to do, so a run can be killed anywhere.
 */
final class StepRunner {
  /** Each takes a thread and a socket of this machine. It is a judgement: the limit for each node binds first. */
  private static final int MOST_TRANSFERS = 200;
  /** A judgement: enough to outlast a brief fault, without keeping a bad step for long. */
  private static final int MOST_FAILURES_OF_A_STEP = 4;
  /** On top of the retries of Hadoop's own client, which see it through an ordinary failover. */
  private static final long NAMENODE_REST_MS = 5000;
  /** After that, as when the ticket has run out, trying each remaining step would take days. */
  private static final long NAMENODE_PATIENCE_NANOS = TimeUnit.MINUTES.toNanos(10);

  private final Nameservices nameservices;
  private final StepCheck check;
  private final StepQueue queue;
  private final Confirmations confirmations;

  StepRunner(Nameservices nameservices, StepCheck check, StepQueue queue) {
    this.nameservices = nameservices;
    this.check = check;
    this.queue = queue;
    confirmations = new Confirmations(queue, check.room);
  }

  void execute() throws InterruptedException {
    ExecutorService transfers = Executors.newCachedThreadPool();
    Semaphore threads = new Semaphore(MOST_TRANSFERS);
    for (Step next = queue.take(); next != null; next = queue.take()) {
      Step step = next;
      threads.acquire();
      transfers.execute(() -> {
        try {
          attempt(step);
        } catch (InterruptedException | RuntimeException | LinkageError e) {
          finish(step, Outcome.FAILED, describe(e));
        } finally {
          queue.transferred(step);
          threads.release();
        }
      });
    }
    transfers.shutdown();
    confirmations.close();
  }

  /** One try at a step. If the NameNode fails, the step is queued again, until it has been silent for too long. */
  private void attempt(Step step) throws InterruptedException {
    Nameservice nameservice = nameservices.of(step);
    Long silentSince = nameservice.silentSince;
    if (silentSince != null && System.nanoTime() - silentSince > NAMENODE_PATIENCE_NANOS) {
      finish(step, Outcome.FAILED, "not tried, because calls to " + nameservice.uri + " have failed for ten minutes");
      return;
    }

    try {
      carryOut(step, nameservice);
      nameservice.silentSince = null;
    } catch (IOException fromNameNode) {
      if (nameservice.silentSince == null) {
        nameservice.silentSince = System.nanoTime();
      }
      Thread.sleep(NAMENODE_REST_MS);
      repeatAfterFailure(step, fromNameNode);
    }
  }

  private void carryOut(Step step, Nameservice nameservice) throws IOException, InterruptedException {
    ClusterView cluster = nameservice.cluster;
    BlockState block = cluster.locate(step);
    DatanodeStorageReport target = cluster.liveNodes().get(step.to);
    boolean isPendingMove = block != null && target != null && !step.isCopy && block.on(step.from, step) != null;
    if (isPendingMove) {
      // After a failover the NameNode drops the source only if these nodes have sent their block reports.
      List<DatanodeInfo> nodes = block.holders();
      nodes.add(target.getDatanodeInfo());
      if (nameservice.reports.prepare(step, nodes)) {
        block = cluster.locate(step);
      }
    }

    if (block != null && block.hasArrived(step)) {
      // An earlier run may have been killed while the NameNode was still to drop the source.
      confirmations.awaitEarlierCopy(step, nameservice, block);
      return;
    }
    if (step.hopelessNode != null) {
      finish(step, Outcome.FAILED, "not tried, because " + step.hopelessNode + " has failed or been busy for minutes");
      return;
    }
    String objection = check.admit(step, block, target);
    if (objection != null) {
      // A step that has gone wrong is not made good by becoming impossible.
      Step.Tries tries = step.tries();
      finish(step, tries.outcome, tries.detail == null ? objection : tries.detail);
      return;
    }
    transfer(step, nameservice, block, target.getDatanodeInfo());
  }

  private void transfer(Step step, Nameservice nameservice, BlockState block, DatanodeInfo target) {
    BlockState.Replica source = block.on(step.from, step);
    try {
      nameservice.balancer.transfer(source, target, source.typeOfCopy(step), !step.isCopy);
    } catch (IOException e) {
      check.room.giveBack(step.to, source.typeOfCopy(step), source.block.getNumBytes());
      backOff(step, nameservice, block, e);
      return;
    }
    queue.noteSuccess(step);
    confirmations.awaitCopy(step, nameservice, block);
  }

  /** Decides what a failed transfer means: a pinned replica, a busy node, or a fault. */
  private void backOff(Step step, Nameservice nameservice, BlockState block, IOException e) {
    String busyNode = busyNode(step, e);
    if (e instanceof BlockPinningException) {
      passOverPinned(step, block);
    } else if (busyNode != null) {
      queue.noteRefusal(busyNode);
      queue.repeat(step);
    } else {
      queue.noteFailure(step);
      nameservice.balancer.renewKeys();
      repeatAfterFailure(step, e);
    }
  }

  /** The end that has reached {@code dfs.datanode.balance.max.concurrent.moves}, or null. Only the text says so. */
  private static String busyNode(Step step, IOException e) {
    String text = String.valueOf(e.getMessage());
    if (!text.contains("because threads quota")) {
      return null;
    }
    return text.contains("Not able to receive") ? step.to : step.from;
  }

  /** A pinned replica is no fault of its node. Another may serve as well: any for a copy, a host-mate's for a move. */
  private void passOverPinned(Step step, BlockState block) {
    Step.Tries tries = step.tries();
    tries.pinnedSources.add(step.from);
    tries.detail = "the replica is pinned, because its writer favoured that DataNode";

    String host = check.table.hostOf(block.on(step.from, step).node);
    for (DatanodeInfo other : block.holders()) {
      String address = other.getXferAddr();
      boolean serves = step.isCopy || check.table.hostOf(other).equals(host);
      if (serves && block.on(address, step) != null && !tries.pinnedSources.contains(address)) {
        queue.repeat(new Step(step, address, step.to));
        return;
      }
    }
    finish(step, tries.outcome, tries.detail);
  }

  private void repeatAfterFailure(Step step, IOException e) {
    Step.Tries tries = step.tries();
    tries.outcome = Outcome.FAILED;
    tries.detail = describe(e);
    tries.failures++;
    if (tries.failures < MOST_FAILURES_OF_A_STEP) {
      queue.repeat(step);
    } else {
      finish(step, tries.outcome, tries.detail);
    }
  }

  /** Without the block's name and the byte counts, like failures can be counted together. */
  private static String describe(Throwable e) {
    return Replies.firstLine(e).replaceAll("(BP-\\S+:)?blk_[-\\d_]+", "the block").replaceAll(" \\(=\\d+ B\\)", "");
  }

  private void finish(Step step, Outcome outcome, String detail) {
    outcome.report(0, detail);
    queue.finished(step);
  }
}
