package org.rackscope.hadoop;

import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.function.IntPredicate;

/**
 * Says which node should get the next replica. It is the twin of {@code src/placement/ranked.rs}, and shared
 * test vectors hold the two together. Nodes, hosts and racks are numbers. Not safe for several threads.
 *
 * <p>Two figures order the nodes, and for both the lowest wins. The <em>spread rank</em> says how well the node
 * would spread the block over hosts and racks. Among equals, the <em>key</em> is the time that the node would
 * need to read its part of the present file, so that faster disks get more of it.
 */
public final class Ranking {
  public static final int NONE = -1;
  /** The rank of a node that spreads a block as well as any, and only costs a trip between racks. */
  public static final int LESS_HANDY = 1;
  /**
   * How much a node's bytes of other files count: too little to skew a large file, but enough to spread many
   * one-block files.
   */
  private static final double EARLIER_FILES = 1.0 / 16;
  /** The lowest bits of a key hold the node's number, so that no two keys are equal. */
  private static final long NODE_BITS = (1 << 20) - 1;
  /**
   * Half of the new block counts, which rounds a share to the nearest block. The hair more gives ties to the
   * faster node.
   */
  private static final double HALFWAY = 0.5 + 1.0 / 1024;
  /** A judgement of how many files are written at once. One that is forgotten starts afresh. */
  private static final int FILES_REMEMBERED = 1000;
  /** A node that was away makes up at most this many blocks, so that it is not flooded on its return. */
  private static final int MOST_BLOCKS_BEHIND = 64;
  /** For each replica on the same host. It outweighs a less handy rack. */
  private static final int SHARED_HOST_PENALTY = 2;
  /** HDFS queues a block for ever until it is on two racks, so that comes before any host. */
  private static final int ONE_RACK_PENALTY = 1 << 20;
  /** For fragments, each of these outweighs any number of the next. A group has at most 16. */
  private static final int BEYOND_SHARE_PENALTY = 1 << 20;
  private static final int HOST_MATE_PENALTY = 1 << 10;
  private static final int RACK_MATE_PENALTY = 2;

  /** One file's bytes on just the nodes that have any, so that a small file costs little. */
  private static final class FileBytes {
    private int[] nodes = new int[4];
    private double[] bytes = new double[4];
    private int size;

    /** Returns the new size. */
    int add(int node) {
      if (size == nodes.length) {
        nodes = Arrays.copyOf(nodes, 2 * size);
        bytes = Arrays.copyOf(bytes, 2 * size);
      }
      nodes[size] = node;
      return ++size;
    }
  }

  private final int[] hosts;
  private final int[] racks;
  private final double[] weights;
  private final double[] allBytes;
  private final long[] keys;
  private final LinkedHashMap<String, FileBytes> files = new LinkedHashMap<>(16, 0.75f, true);
  /** By node: where the present file has it, plus one; zero if it holds nothing of that file. */
  private final int[] entries;
  private FileBytes file = new FileBytes();
  private long blockBytes;
  /** The most fragments that a rack should get; zero for replicas. */
  private int fragmentShare;

  /** Each array has an entry for each node. */
  public Ranking(int[] hosts, int[] racks, double[] weights) {
    this.hosts = hosts.clone();
    this.racks = racks.clone();
    this.weights = weights.clone();
    allBytes = new double[weights.length];
    keys = new long[weights.length];
    entries = new int[weights.length];
  }

  /** Gets ready to place a block of a file. */
  public void begin(String path, long bytes) {
    fragmentShare = 0;
    FileBytes last = file;
    file = files.computeIfAbsent(path, unused -> new FileBytes());
    if (files.size() > FILES_REMEMBERED) {
      files.remove(files.keySet().iterator().next());
    }
    if (file != last) {
      switchFrom(last);
    }
    if (bytes != blockBytes) {
      blockBytes = bytes;
      for (int node = 0; node < keys.length; node++) {
        rekey(node);
      }
    }
  }

  /** Only the nodes that hold some of either file get another key. */
  private void switchFrom(FileBytes last) {
    for (int at = 0; at < last.size; at++) {
      entries[last.nodes[at]] = 0;
      rekey(last.nodes[at]);
    }
    for (int at = 0; at < file.size; at++) {
      entries[file.nodes[at]] = at + 1;
      rekey(file.nodes[at]);
    }
  }

  /** After {@link #begin}: the block is an erasure-coded group, of which a rack should get at most so many. */
  public void spreadAsFragments(int rackShare) {
    fragmentShare = rackShare;
  }

  /** Works a node's key out again. The bits of a positive double sort as its value does. */
  private void rekey(int node) {
    double own = entries[node] == 0 ? 0 : file.bytes[entries[node] - 1];
    double bytes = own + blockBytes * HALFWAY + Math.max(0, allBytes[node] - own) * EARLIER_FILES;
    keys[node] = Double.doubleToRawLongBits(bytes / weights[node]) & ~NODE_BITS | node;
  }

  /** Counts a new replica of the present block. */
  public void count(int node) {
    if (entries[node] == 0) {
      entries[node] = file.add(node);
    }
    file.bytes[entries[node] - 1] += blockBytes;
    allBytes[node] += blockBytes;
    rekey(node);
  }

  /** The best node beside the first {@code count} of {@code chosen} that {@code accepts}, or {@link #NONE}. */
  public int best(int[] chosen, int count, IntPredicate accepts) {
    // The third replica nearly always goes into one of two racks, so those are searched first.
    if (fragmentShare == 0 && count == 2 && racks[chosen[0]] != racks[chosen[1]]) {
      int near = bestIn(racks[chosen[0]], racks[chosen[1]], chosen, count, accepts);
      if (near != NONE && spreadRank(chosen, count, near) == 0) {
        return near;
      }
    }
    return bestIn(NONE, NONE, chosen, count, accepts);
  }

  /** The same within one rack. */
  public int bestInRack(int rack, int[] chosen, int count, IntPredicate accepts) {
    return bestIn(rack, rack, chosen, count, accepts);
  }

  public int rackOf(int node) {
    return racks[node];
  }

  public int countInRack(int[] chosen, int count, int rack) {
    int inRack = 0;
    for (int at = 0; at < count; at++) {
      inRack += racks[chosen[at]] == rack ? 1 : 0;
    }
    return inRack;
  }

  /** Looks at the nodes in either rack, or in any if both are {@link #NONE}. */
  private int bestIn(int one, int other, int[] chosen, int count, IntPredicate accepts) {
    int best = NONE;
    int bestRank = Integer.MAX_VALUE;
    long bestKey = Long.MAX_VALUE;
    int node = next(0, Long.MAX_VALUE, one, other);
    while (node != NONE) {
      int rank = spreadRank(chosen, count, node);
      boolean isBetter = rank < bestRank || rank == bestRank && keys[node] < bestKey;
      if (isBetter && rank != NONE && accepts.test(node)) {
        best = node;
        bestRank = rank;
        bestKey = keys[node];
      }

      // Once a node of the ideal rank is found, only a lower key can beat it.
      long highestKey = bestRank == 0 ? bestKey : Long.MAX_VALUE;
      node = next(node + 1, highestKey, one, other);
    }
    return best;
  }

  /** The next node worth a look. Nearly all the time goes here, and the JIT does better on a loop this small. */
  private int next(int from, long highestKey, int one, int other) {
    for (int node = from; node < keys.length; node++) {
      if (keys[node] <= highestKey && (one == NONE || racks[node] == one || racks[node] == other)) {
        return node;
      }
    }
    return NONE;
  }

  /** Zero is ideal, one is a new host in a less handy rack, and more shares a host or a single rack. */
  public int spreadRank(int[] chosen, int count, int node) {
    int onHost = 0;
    int inRack = 0;
    boolean inOneRack = true;
    for (int at = 0; at < count; at++) {
      if (chosen[at] == node) {
        return NONE;
      }
      onHost += hosts[chosen[at]] == hosts[node] ? 1 : 0;
      inRack += racks[chosen[at]] == racks[node] ? 1 : 0;
      inOneRack &= racks[chosen[at]] == racks[chosen[0]];
    }

    if (fragmentShare > 0) {
      int beyondShare = Math.max(0, inRack + 1 - fragmentShare);
      return beyondShare * BEYOND_SHARE_PENALTY + onHost * HOST_MATE_PENALTY + inRack * RACK_MATE_PENALTY;
    }
    if (inOneRack) {
      return SHARED_HOST_PENALTY * onHost + (inRack > 0 ? ONE_RACK_PENALTY : 0);
    }
    return SHARED_HOST_PENALTY * onHost + (count == 2 && inRack == 0 ? LESS_HANDY : 0);
  }

  /**
   * Takes over how much each node has been given from an earlier ranking, when nodes or weights have changed.
   * A new node starts level with the median. {@code earlier} has each node's number there, or {@link #NONE}.
   */
  public void inherit(Ranking old, int[] earlier) {
    double[] times = Arrays.stream(earlier).filter(node -> node != NONE)
        .mapToDouble(node -> old.allBytes[node] / old.weights[node]).sorted().toArray();
    double usual = times.length == 0 ? 0 : times[times.length / 2];
    blockBytes = old.blockBytes;
    boolean sameNodes = earlier.length == old.keys.length;
    for (int node = 0; node < earlier.length; node++) {
      double time = earlier[node] == NONE ? usual : old.allBytes[earlier[node]] / old.weights[earlier[node]];
      double lead = (time - usual) * weights[node];
      double most = (double) MOST_BLOCKS_BEHIND * old.blockBytes;
      allBytes[node] = Math.max(0, usual * weights[node] + Math.max(-most, Math.min(most, lead)));
      rekey(node);
      sameNodes &= earlier[node] == node;
    }
    if (sameNodes) {
      files.putAll(old.files);
    }
  }
}
