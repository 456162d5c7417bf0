package org.rackscope.hadoop;

import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertNull;
import static org.junit.Assert.assertSame;
import static org.junit.Assert.assertTrue;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.StringReader;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.hdfs.protocol.ExtendedBlock;
import org.apache.hadoop.hdfs.server.protocol.DatanodeStorage;
import org.apache.hadoop.hdfs.server.protocol.DatanodeStorageReport;
import org.apache.hadoop.hdfs.server.protocol.StorageReport;
import org.junit.Test;

public class StepTest {
  private static final String TABLE = "rackscope-placement 1\n/r1 h1 1 a\n/r1 h1 1 b\n/r1 h2 1 c\n/r1 h3 1 d\n"
      + "/r2 h4 1 e\n/r2 h5 1 f\nend\n";

  private static DatanodeInfo node(char name) {
    return new DatanodeInfo.DatanodeInfoBuilder().setIpAddr("" + name).setXferPort(1).setDatanodeUuid("" + name)
        .setNetworkLocation(name < 'e' ? "/r1" : "/r2").build();
  }

  private static Step step(String action, long block, char from, char to) {
    return new Step(action + "\t" + block + "\t" + from + ":1\t" + to + ":1\t");
  }

  private static String objection(String holders, String action, char from, char to) throws IOException {
    BlockState block = new BlockState(Math.max(3, holders.length()), true);
    for (char holder : holders.toCharArray()) {
      block.replicas.add(new BlockState.Replica(node(holder), StorageType.DISK, new ExtendedBlock("pool", 7)));
    }
    PlacementTable table = PlacementTable.read(new BufferedReader(new StringReader(TABLE)));
    return block.objection(step(action, 7, from, to), node(to), table);
  }

  @Test
  public void aStepIsCheckedAgainstThePresentLocations() throws IOException {
    assertNull(objection("abe", "move", 'b', 'c'));
    assertNull(objection("ace", "move", 'c', 'f'));
    assertNull(objection("ae", "copy", 'a', 'c'));
    assertTrue(objection("ace", "move", 'c', 'b').contains("together on a host"));
    assertTrue(objection("ace", "move", 'e', 'd').contains("fewer racks"));
    assertTrue(objection("acef", "move", 'e', 'd').contains("one rack's loss worse"));
    assertTrue(objection("ace", "move", 'b', 'd').contains("no longer holds"));
    assertTrue(objection("ace", "move", 'a', 'z').contains("not in the topology"));
    assertTrue(objection("ae", "move", 'a', 'c').contains("too few"));
    assertTrue(objection("ace", "copy", 'a', 'd').contains("all its replicas"));
  }

  @Test
  public void stepsKeepTheirOrderWithinABlockAndTheLimitOfEachNode() {
    Step[] steps = {step("move", 1, 'a', 'b'), step("move", 2, 'a', 'c'), step("move", 2, 'd', 'e'),
        step("move", -32, 'd', 'e'), step("move", -31, 'f', 'g')};
    StepQueue queue = new StepQueue(Arrays.asList(steps), 1);
    assertEquals(Arrays.asList(steps[0], steps[3], null), Arrays.asList(queue.poll(), queue.poll(), queue.poll()));
    queue.transferred(steps[0]);
    queue.transferred(steps[3]);
    assertEquals(Arrays.asList(steps[1], null), Arrays.asList(queue.poll(), queue.poll()));
    queue.finished(steps[3]);
    assertSame(steps[4], queue.poll());
  }

  @Test
  public void equalIdsOfTwoPoolsDoNotWaitForEachOther() {
    Step other = new Step("move\t1\tc:1\td:1\t\tQlAtMg==");
    StepQueue queue = new StepQueue(Arrays.asList(step("move", 1, 'a', 'b'), other), 1);
    queue.poll();
    assertSame(other, queue.poll());
  }

  @Test
  public void aBusyNodeGetsNoMoreThanItHasShownToTake() {
    Step[] steps = {step("move", 1, 'a', 'b'), step("move", 2, 'a', 'c'), step("move", 3, 'a', 'd')};
    StepQueue queue = new StepQueue(Arrays.asList(steps), 20, () -> 0);
    queue.poll();
    queue.poll();
    queue.noteRefusal("a:1");
    queue.repeat(steps[1]);
    queue.transferred(steps[1]);
    assertNull(queue.poll());

    queue.transferred(steps[0]);
    assertEquals(Arrays.asList(steps[1], null), Arrays.asList(queue.poll(), queue.poll()));
  }

  /** A queue of 6,000 steps to the node b, which is down at first, and one elsewhere that takes long. */
  private static final class Outage {
    private static final int STEPS = 6000;
    private final AtomicLong seconds = new AtomicLong();
    private final Step elsewhere = step("move", STEPS, 'c', 'd');
    private final StepQueue queue;
    private long elsewhereStartedAt;
    private int failuresUntilThen;
    private int failures;
    private int done;
    private int givenUp;

    Outage(int downSeconds, int elsewhereEndsAt) {
      List<Step> steps = new ArrayList<>();
      for (int block = 0; block < STEPS; block++) {
        steps.add(step("move", block, 'a', 'b'));
      }
      steps.add(elsewhere);
      queue = new StepQueue(steps, 20, () -> TimeUnit.SECONDS.toNanos(seconds.get()));

      for (; done + givenUp < STEPS && seconds.get() < 2 * elsewhereEndsAt; seconds.incrementAndGet()) {
        if (seconds.get() == elsewhereEndsAt) {
          queue.transferred(elsewhere);
          queue.finished(elsewhere);
        }
        for (Step step = queue.poll(); step != null; step = queue.poll()) {
          carryOut(step, seconds.get() < downSeconds);
        }
      }
    }

    private void carryOut(Step step, boolean isDown) {
      if (step == elsewhere) {
        elsewhereStartedAt = seconds.get();
        failuresUntilThen = failures;
        return;
      }
      if (step.hopelessNode != null) {
        givenUp++;
        queue.finished(step);
      } else if (isDown) {
        failures++;
        queue.noteFailure(step);
        queue.repeat(step);
      } else {
        done++;
        queue.noteSuccess(step);
        queue.finished(step);
      }
      queue.transferred(step);
    }
  }

  @Test
  public void aNodeThatComesBackDuringTheRunGetsAllItsSteps() {
    Outage outage = new Outage(300, 600);
    assertEquals(Arrays.asList(Outage.STEPS, 0), Arrays.asList(outage.done, outage.givenUp));
    assertTrue("it rests between tries", outage.failures > 16 && outage.failures < 40);
    assertEquals("its steps make way after two minutes", 125, outage.elsewhereStartedAt);
    assertEquals(16, outage.failuresUntilThen);
  }

  @Test
  public void aNodeThatStaysDownIsGivenUpWhenNothingElseIsLeft() {
    Outage outage = new Outage(Integer.MAX_VALUE, 600);
    assertEquals(Arrays.asList(0, Outage.STEPS), Arrays.asList(outage.done, outage.givenUp));
    assertEquals(601, outage.seconds.get());
  }

  @Test
  public void roomIsKeptForEachTypeBeforeTheNameNodeShowsWhatWasSent() {
    StorageReport[] disks = {disk(StorageType.SSD, 100, 30), disk(StorageType.DISK, 10_000, 10_000)};
    DatanodeStorageReport target = new DatanodeStorageReport(node('a'), disks);
    Room room = new Room(90);
    assertNull(room.claim(target, StorageType.SSD, 15));
    assertTrue(room.claim(target, StorageType.SSD, 15).contains("--max-fill"));
    assertNull(room.claim(target, StorageType.DISK, 15));
    assertTrue(room.claim(target, StorageType.ARCHIVE, 15).contains("no room"));

    room.giveBack("a:1", StorageType.SSD, 15);
    assertNull(room.claim(target, StorageType.SSD, 15));
  }

  private static StorageReport disk(StorageType type, long capacity, long free) {
    DatanodeStorage storage = new DatanodeStorage("id" + type, DatanodeStorage.State.NORMAL, type);
    return new StorageReport(storage, false, capacity, capacity - free, free, capacity - free, 0);
  }
}
