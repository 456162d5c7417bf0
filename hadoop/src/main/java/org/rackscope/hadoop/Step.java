package org.rackscope.hadoop;

import java.nio.charset.StandardCharsets;
import java.util.AbstractMap;
import java.util.Base64;
import java.util.HashSet;
import java.util.Set;

/** One row of {@code moves.csv}, as {@code rackscope apply} passes it on. */
final class Step {
  /** What earlier tries at a step have met with. One thread at a time has a step. */
  static final class Tries {
    final Set<String> pinnedSources = new HashSet<>();
    int failures;
    int ignoredHints;
    /** How the step ends if no later try succeeds. */
    Outcome outcome = Outcome.STALE;
    /** Null if the latest try went well, or only found a node busy. */
    String detail;
  }

  /** An erasure-coded fragment's index is in the low bits of its negative id. */
  private static final long FRAGMENT_BITS = 15;

  final boolean isCopy;
  final long blockId;
  final String from;
  final String to;
  /** Empty if the plan did not say. */
  final String path;
  /** Empty if the plan did not say. */
  final String pool;
  /** Equal for the steps of one block or group. */
  final Object blockKey;
  /** Set by the queue where the step is to be given up untried, for this node's sake. */
  String hopelessNode;
  private Tries tries;

  /** Reads action, block id, source, target, path and pool, parted by tabs. The last two are in Base64. */
  Step(String line) {
    String[] fields = line.split("\t", -1);
    isCopy = "copy".equals(fields[0]);
    blockId = Long.parseLong(fields[1]);
    from = fields[2].intern();
    to = fields[3].intern();
    path = decode(fields[4]);
    pool = fields.length > 5 ? decode(fields[5]).intern() : "";
    blockKey = new AbstractMap.SimpleImmutableEntry<>(pool, groupId());
  }

  /** Another try at the same end, between other nodes. */
  Step(Step step, String from, String to) {
    isCopy = step.isCopy;
    blockId = step.blockId;
    this.from = from;
    this.to = to;
    path = step.path;
    pool = step.pool;
    blockKey = step.blockKey;
    tries = step.tries();
  }

  private static String decode(String field) {
    return new String(Base64.getDecoder().decode(field), StandardCharsets.UTF_8);
  }

  Tries tries() {
    if (tries == null) {
      tries = new Tries();
    }
    return tries;
  }

  /** The id that the NameNode knows, if the block is a fragment or has a positive id. */
  long groupId() {
    return blockId < 0 ? blockId & ~FRAGMENT_BITS : blockId;
  }
}
