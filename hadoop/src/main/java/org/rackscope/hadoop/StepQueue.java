package org.rackscope.hadoop;

import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Iterator;
import java.util.LinkedList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.LongSupplier;

/**
 * Hands out steps in the plan's order, as far as each node's {@link NodePace} allows, and one at a time for a block.
 *
 * <p>A node is <em>troubled</em> when it has failed or been busy for minutes. Its steps are set aside, and recalled
 * now and then so that one can test it. When nothing else is left they are handed out to be reported as failed.
 */
final class StepQueue {
  /** How far a step may overtake. The plan puts the most endangered blocks first. */
  private static final int LOOK_AHEAD = 5000;
  /** Where the NameNode drops nothing, copying must not run on without end. */
  private static final int MOST_BUSY_BLOCKS = 3000;
  /** How often a waiting caller looks again, since nothing signals that a node's rest has ended. */
  private static final long WAKE_MS = 250;

  private final LinkedList<Step> waiting;
  private final int mostPerNode;
  private final LongSupplier nanoClock;
  private final Map<String, NodePace> paces = new HashMap<>();
  private final Set<Object> busyBlocks = new HashSet<>();
  /** Those of the busy blocks that test a troubled node. */
  private final Set<Object> trials = new HashSet<>();
  /** The steps of troubled nodes, and their blocks' later ones, so that they hold up no others. */
  private final List<Step> setAside = new ArrayList<>();
  private final Set<Object> setAsideBlocks = new HashSet<>();
  private long recalledAt;
  /** Only troubled nodes' steps were left, so those are now handed out to be given up. */
  private boolean givesUp;

  StepQueue(Collection<Step> steps, int mostPerNode) {
    this(steps, mostPerNode, System::nanoTime);
  }

  StepQueue(Collection<Step> steps, int mostPerNode, LongSupplier nanoClock) {
    waiting = new LinkedList<>(steps);
    this.mostPerNode = mostPerNode;
    this.nanoClock = nanoClock;
  }

  /** Waits for a step that may start. Null once every step has finished. */
  synchronized Step take() throws InterruptedException {
    Step step = poll();
    while (step == null && !(waiting.isEmpty() && setAside.isEmpty() && busyBlocks.isEmpty())) {
      wait(WAKE_MS);
      step = poll();
    }
    return step;
  }

  /** Null if no step may start now. */
  synchronized Step poll() {
    if (busyBlocks.size() >= MOST_BUSY_BLOCKS) {
      return null;
    }
    long now = nanoClock.getAsLong();
    if (!setAside.isEmpty() && (now - recalledAt > NodePace.LONGEST_REST || hasNoOtherWork())) {
      recall(now);
    }
    Step step = startFirst(now);

    if (step == null && !setAside.isEmpty() && hasNoOtherWork()) {
      givesUp = true;
      recall(now);
      step = startFirst(now);
    }
    return step;
  }

  private boolean hasNoOtherWork() {
    return waiting.isEmpty() && busyBlocks.size() == trials.size();
  }

  /** Puts the steps that were set aside back at the front. */
  private void recall(long now) {
    waiting.addAll(0, setAside);
    setAside.clear();
    setAsideBlocks.clear();
    recalledAt = now;
  }

  /**
   * Starts the earliest step that may start, and sets aside those of troubled nodes on the way. Null if none
   * may.
   */
  private Step startFirst(long now) {
    Set<Object> passedOver = new HashSet<>();
    Iterator<Step> steps = waiting.iterator();
    for (int seen = 0; seen < LOOK_AHEAD && steps.hasNext();) {
      Step step = steps.next();
      String hopeless = hopelessNode(step, now);
      boolean isNextOfItsBlock = passedOver.add(step.blockKey) && !busyBlocks.contains(step.blockKey);
      boolean waitsForItsNode = isNextOfItsBlock && hopeless != null && !givesUp;
      if (waitsForItsNode || setAsideBlocks.contains(step.blockKey)) {
        steps.remove();
        setAside.add(step);
        setAsideBlocks.add(step.blockKey);
        continue;
      }

      // A step that is to be given up needs no free node.
      boolean areBothFree = pace(step.from).isFree(now) && pace(step.to).isFree(now);
      boolean mayStart = hopeless != null || areBothFree;
      if (isNextOfItsBlock && mayStart) {
        steps.remove();
        start(step, hopeless);
        return step;
      }
      seen++;
    }
    return null;
  }

  private void start(Step step, String hopelessNode) {
    step.hopelessNode = hopelessNode;
    busyBlocks.add(step.blockKey);
    if (pace(step.from).isTroubled() || pace(step.to).isTroubled()) {
      trials.add(step.blockKey);
    }
    count(step, 1);
  }

  /** An end that is troubled and not due for another try, or null. */
  private String hopelessNode(Step step, long now) {
    if (pace(step.from).isTroubled() && !pace(step.from).isFree(now)) {
      return step.from;
    }
    return pace(step.to).isTroubled() && !pace(step.to).isFree(now) ? step.to : null;
  }

  private NodePace pace(String node) {
    return paces.computeIfAbsent(node, unknown -> new NodePace(mostPerNode));
  }

  private void count(Step step, int change) {
    pace(step.from).count(change);
    pace(step.to).count(change);
  }

  synchronized void noteSuccess(Step step) {
    pace(step.from).succeeded();
    pace(step.to).succeeded();
  }

  synchronized void noteRefusal(String node) {
    pace(node).refused(nanoClock.getAsLong());
  }

  /** An error does not say which end is at fault. One that has failed more often already is taken to be. */
  synchronized void noteFailure(Step step) {
    long now = nanoClock.getAsLong();
    int lead = pace(step.from).rests() - pace(step.to).rests();
    if (lead >= 0) {
      pace(step.from).failed(now);
    }
    if (lead <= 0) {
      pace(step.to).failed(now);
    }
  }

  /** The nodes are free again. The block stays busy until the NameNode has dropped a replica. */
  synchronized void transferred(Step step) {
    count(step, -1);
    notifyAll();
  }

  /** In place of {@link #finished}: the step comes again, ahead of its block's later ones. */
  synchronized void repeat(Step step) {
    waiting.addFirst(step);
    finished(step);
  }

  synchronized void finished(Step step) {
    busyBlocks.remove(step.blockKey);
    trials.remove(step.blockKey);
    notifyAll();
  }
}
