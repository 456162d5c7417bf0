package org.rackscope.hadoop;

import java.io.BufferedReader;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.hadoop.hdfs.DFSClient;
import org.apache.hadoop.hdfs.DistributedFileSystem;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.hdfs.protocol.ErasureCodingPolicy;
import org.apache.hadoop.hdfs.protocol.ExtendedBlock;
import org.apache.hadoop.hdfs.protocol.HdfsConstants;
import org.apache.hadoop.hdfs.protocol.HdfsConstants.DatanodeReportType;
import org.apache.hadoop.hdfs.protocol.HdfsFileStatus;
import org.apache.hadoop.hdfs.protocol.LocatedBlock;
import org.apache.hadoop.hdfs.protocol.LocatedBlocks;
import org.apache.hadoop.hdfs.protocol.LocatedStripedBlock;
import org.apache.hadoop.hdfs.server.protocol.DatanodeStorageReport;
import org.apache.hadoop.hdfs.util.StripedBlockUtil;

/** Asks the NameNode where a block is now, and which DataNodes are alive. */
final class ClusterView {
  /** How long the list of DataNodes, or of a file's blocks, is reused. Both are costly for the NameNode. */
  private static final long REPORT_NANOS = TimeUnit.SECONDS.toNanos(10);
  /** A judgement: more than the transfers that can be under way at once. */
  private static final int FILES_REMEMBERED = 300;
  /** Up to so many blocks, listing a whole file is taken to be cheaper than asking about each that is awaited. */
  private static final int BLOCKS_LISTED_OFTEN = 500;
  private static final Pattern OWNER = Pattern.compile("Block belongs to: (.*)");
  private static final Pattern REPLICA_DETAIL =
      Pattern.compile("DatanodeInfoWithStorage\\[([^,]+),[^\\]]*]\\((\\w+)\\)");

  private final ActiveFsck fsck;
  private final DFSClient client;
  private final Map<Long, String> foundPaths = new ConcurrentHashMap<>();
  private final Map<String, Listing> listings = Collections.synchronizedMap(
      new LinkedHashMap<String, Listing>(16, 0.75f, true) {
        private static final long serialVersionUID = 1;

        @Override
        protected boolean removeEldestEntry(Map.Entry<String, Listing> eldest) {
          return size() > FILES_REMEMBERED;
        }
      });
  private Map<String, DatanodeStorageReport> live;
  private long reportedAt;

  ClusterView(DistributedFileSystem fileSystem) {
    fsck = new ActiveFsck(fileSystem.getUri(), fileSystem.getConf());
    client = fileSystem.getClient();
  }

  /** By {@code ip:port}. */
  synchronized Map<String, DatanodeStorageReport> liveNodes() throws IOException {
    if (live == null || System.nanoTime() - reportedAt > REPORT_NANOS) {
      Map<String, DatanodeStorageReport> reports = new HashMap<>();
      for (DatanodeStorageReport report : client.getDatanodeStorageReport(DatanodeReportType.LIVE)) {
        reports.put(report.getDatanodeInfo().getXferAddr(), report);
      }
      live = reports;
      reportedAt = System.nanoTime();
    }
    return live;
  }

  /** When a DataNode's last full block report came in, asked afresh. Zero if it is not alive. */
  long lastReportTime(DatanodeInfo like) throws IOException {
    for (DatanodeInfo node : client.datanodeReport(DatanodeReportType.LIVE)) {
      if (node.getXferAddr().equals(like.getXferAddr())) {
        return node.getLastBlockReportTime();
      }
    }
    return 0;
  }

  /** For each holder of the step's file, whether the NameNode waits for its block report. Only fsck tells. */
  Map<String, Boolean> awaitedReports(Step step) throws IOException {
    Map<String, Boolean> awaited = new HashMap<>();
    String path = pathOf(step);
    if (path.isEmpty()) {
      return awaited;
    }

    String query = "files=1&blocks=1&replicadetails=1&openforwrite=1&path=" + Web.encode(path);
    try (BufferedReader lines = fsck.run(query)) {
      for (String line = lines.readLine(); line != null; line = lines.readLine()) {
        Matcher replica = REPLICA_DETAIL.matcher(line);
        while (replica.find()) {
          awaited.merge(replica.group(1), "STALE_BLOCK_CONTENT".equals(replica.group(2)), Boolean::logicalOr);
        }
      }
    }
    return awaited;
  }

  /** The block as it is at this moment. Null if it is no longer in its file. */
  BlockState locate(Step step) throws IOException {
    return locate(step, 0);
  }

  /** The same from an answer up to so old, which the many blocks of one file can share. */
  BlockState locate(Step step, long oldestNanos) throws IOException {
    String path = pathOf(step);
    try {
      if (path.isEmpty()) {
        return null;
      }
      Listing listing = listings.computeIfAbsent(path, Listing::new);
      LocatedBlocks located = listing.ask(step, oldestNanos);
      for (LocatedBlock block : located.getLocatedBlocks()) {
        if (isOf(step, block)) {
          boolean isOpen = isBeingWritten(step, located)
              || path.contains(HdfsConstants.SEPARATOR_DOT_SNAPSHOT_DIR) && isBeingAppended(step, listing.status);
          return describe(block, listing.status, !block.isCorrupt() && !isOpen);
        }
      }
      return null;
    } catch (FileNotFoundException deletedMeanwhile) {
      return null;
    }
  }

  private static boolean isBeingWritten(Step step, LocatedBlocks file) {
    return file.isUnderConstruction() && file.getLastLocatedBlock() != null && isOf(step, file.getLastLocatedBlock());
  }

  /** A snapshot shows every file as closed, but shares its last block with the live file, wherever that is now. */
  private boolean isBeingAppended(Step step, HdfsFileStatus inSnapshot) throws IOException {
    try {
      return isBeingWritten(step, client.getLocatedBlocks("/.reserved/.inodes/" + inSnapshot.getFileId(), 0, 1));
    } catch (FileNotFoundException onlyInSnapshots) {
      return false;
    }
  }

  /** Blocks from before Hadoop 2.1 have random ids, so a negative one need not be a fragment. */
  private static boolean isOf(Step step, LocatedBlock block) {
    return block.getBlock().getBlockId() == (block.isStriped() ? step.groupId() : step.blockId);
  }

  /** One file's blocks as last listed. It tells where each starts, so that a check asks about that block alone. */
  private final class Listing {
    private final String path;
    private volatile HdfsFileStatus status;
    private LocatedBlocks blocks;
    private long listedAt;

    Listing(String path) {
      this.path = path;
    }

    /** An answer that has the step's block and is no older than that: the shared listing, or else a fresh one. */
    LocatedBlocks ask(Step step, long oldestNanos) throws IOException {
      LocatedBlocks all = list(oldestNanos);
      if (oldestNanos == 0 || all.locatedBlockCount() > BLOCKS_LISTED_OFTEN) {
        for (LocatedBlock block : all.getLocatedBlocks()) {
          if (isOf(step, block)) {
            return client.getLocatedBlocks(path, block.getStartOffset(), 1);
          }
        }
      }
      return all;
    }

    /** All the file's blocks. Where they only serve to find a block's offset, an older list will do. */
    private synchronized LocatedBlocks list(long oldestNanos) throws IOException {
      boolean isShared = oldestNanos > 0 && blocks != null && blocks.locatedBlockCount() <= BLOCKS_LISTED_OFTEN;
      if (blocks == null || System.nanoTime() - listedAt > (isShared ? oldestNanos : REPORT_NANOS)) {
        long now = System.nanoTime();
        HdfsFileStatus latest = client.getFileInfo(path);
        if (latest == null) {
          throw new FileNotFoundException(path);
        }
        blocks = client.getLocatedBlocks(path, 0, Long.MAX_VALUE);
        status = latest;
        listedAt = now;
      }
      return blocks;
    }
  }

  private static BlockState describe(LocatedBlock located, HdfsFileStatus file, boolean isSettled) {
    ErasureCodingPolicy coding = located.isStriped() ? file.getErasureCodingPolicy() : null;
    int wanted = file.getReplication();
    if (coding != null) {
      long cells = (located.getBlockSize() - 1) / coding.getCellSize() + 1;
      wanted = (int) Math.min(cells, coding.getNumDataUnits()) + coding.getNumParityUnits();
    }
    BlockState state = new BlockState(wanted, isSettled);
    state.isErasureCoded = coding != null;
    for (int at = 0; at < located.getLocations().length; at++) {
      ExtendedBlock block = coding == null ? located.getBlock() : StripedBlockUtil.constructInternalBlock(
          located.getBlock(), coding, ((LocatedStripedBlock) located).getBlockIndices()[at]);
      state.replicas.add(new BlockState.Replica(located.getLocations()[at], located.getStorageTypes()[at], block));
    }
    return state;
  }

  /** Where the plan does not say, only fsck can go from a block to its file. Empty if it has none. */
  private String pathOf(Step step) throws IOException {
    if (!step.path.isEmpty()) {
      return step.path;
    }
    String path = foundPaths.get(step.groupId());
    if (path == null) {
      try (BufferedReader lines = fsck.run("path=%2F&blockId=blk_" + step.groupId())) {
        path = lines.lines().map(OWNER::matcher).filter(Matcher::find).map(owner -> owner.group(1))
            .findFirst().orElse("");
      }
      foundPaths.put(step.groupId(), path);
    }
    return path;
  }
}
