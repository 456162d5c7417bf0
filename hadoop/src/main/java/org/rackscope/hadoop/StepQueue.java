package org.rackscope.hadoop;

import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Iterator;
import java.util.LinkedList;
import java.util.Map;
import java.util.Set;
import java.util.function.LongSupplier;

/** Hands out steps in the plan's order, as far as each node's pace allows, and one at a time for a block. */
final class StepQueue {
  /** How far a step may overtake. The plan puts the most endangered blocks first. */
  private static final int LOOK_AHEAD = 5000;
  /** Where the NameNode drops nothing, copying must not run on without end. */
  private static final int MOST_BUSY_BLOCKS = 3000;
  /** Nobody announces the end of a rest. */
  private static final long WAKE_MS = 250;

  private final LinkedList<Step> waiting;
  private final int mostPerNode;
  private final LongSupplier nanoClock;
  private final Map<String, NodePace> paces = new HashMap<>();
  private final Set<Object> busyBlocks = new HashSet<>();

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
    while (step == null && !(waiting.isEmpty() && busyBlocks.isEmpty())) {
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
    Set<Object> passedOver = new HashSet<>();
    Iterator<Step> steps = waiting.iterator();
    for (int seen = 0; seen < LOOK_AHEAD && steps.hasNext(); seen++) {
      Step step = steps.next();
      if (passedOver.add(step.blockKey) && mayStart(step, now) && busyBlocks.add(step.blockKey)) {
        steps.remove();
        count(step, 1);
        return step;
      }
    }
    return null;
  }

  private boolean mayStart(Step step, long now) {
    NodePace from = pace(step.from);
    NodePace to = pace(step.to);
    return from.isFree(now) && to.isFree(now) || from.isHopeless(now) || to.isHopeless(now);
  }

  private NodePace pace(String node) {
    return paces.computeIfAbsent(node, unknown -> new NodePace(mostPerNode));
  }

  private void count(Step step, int change) {
    pace(step.from).count(change);
    pace(step.to).count(change);
  }

  /** The node for whose sake a step should be given up untried, or null. */
  synchronized String hopelessNode(Step step) {
    long now = nanoClock.getAsLong();
    if (pace(step.from).isHopeless(now)) {
      return step.from;
    }
    return pace(step.to).isHopeless(now) ? step.to : null;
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
    notifyAll();
  }
}
