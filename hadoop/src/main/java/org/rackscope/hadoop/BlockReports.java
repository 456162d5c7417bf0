package org.rackscope.hadoop;

import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Collectors;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.CommonConfigurationKeys;
import org.apache.hadoop.hdfs.DFSConfigKeys;
import org.apache.hadoop.hdfs.DFSUtilClient;
import org.apache.hadoop.hdfs.client.BlockReportOptions;
import org.apache.hadoop.hdfs.protocol.ClientDatanodeProtocol;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.ipc.RPC;
import org.apache.hadoop.net.NetUtils;
import org.apache.hadoop.security.UserGroupInformation;

/**
 * After a failover the NameNode drops no replica, and forgets our hints, until the block's DataNodes
 * have sent a full block report, which by themselves they do every six hours. This asks for those
 * reports. It asks one DataNode at a time, because such a report passes by the NameNode's own throttle.
 */
final class BlockReports {
  private static final long LOOK_EVERY_NANOS = TimeUnit.SECONDS.toNanos(5);
  private static final long FIRST_PAUSE_NANOS = TimeUnit.SECONDS.toNanos(10);
  private static final long LONGEST_REPORT_NANOS = TimeUnit.SECONDS.toNanos(60);
  private static final long POLL_MS = 500;

  /** When a DataNode may be asked again. The pause doubles, so that a report that does not help is soon given up. */
  private static final class Pause {
    private long nanos = FIRST_PAUSE_NANOS / 2;
    private long end;
    private boolean hasReported;
  }

  private final ClusterView cluster;
  private final Configuration conf;
  private final Map<String, Pause> pauses = new HashMap<>();
  /** The DataNodes that need not be asked, or not again, since the latest failover. */
  private final Set<String> settled = ConcurrentHashMap.newKeySet();
  private final AtomicBoolean isLooking = new AtomicBoolean();
  private volatile boolean hasLooked;
  private volatile boolean followsFailover;
  private volatile long lookedAt;
  private volatile long reportedAt = System.nanoTime();
  private volatile String trouble = "";

  BlockReports(ClusterView cluster, Configuration conf) {
    this.cluster = cluster;
    this.conf = Nameservices.impatient(conf);
    // As `hdfs dfsadmin` does, to know whom to expect under Kerberos.
    this.conf.set(CommonConfigurationKeys.HADOOP_SECURITY_SERVICE_USER_NAME_KEY,
        conf.get(DFSConfigKeys.DFS_DATANODE_KERBEROS_PRINCIPAL_KEY, ""));
  }

  /** Makes sure that the NameNode will follow a hint. Returns whether that took time. */
  boolean prepare(Step step, List<DatanodeInfo> nodes) throws InterruptedException {
    if (hasLooked && unsettled(nodes).isEmpty()) {
      return false;
    }
    synchronized (this) {
      if (!hasLooked) {
        look(step, nodes);
      }
      askAll(nodes);
    }
    return true;
  }

  /** For a block whose surplus replica stays. Returns at once. */
  void investigate(Step step, List<DatanodeInfo> nodes) {
    boolean isDue = !hasLooked || System.nanoTime() - lookedAt > LOOK_EVERY_NANOS;
    if (!isDue && unsettled(nodes).isEmpty() || !isLooking.compareAndSet(false, true)) {
      return;
    }

    Thread thread = new Thread(() -> {
      try {
        synchronized (this) {
          if (isDue) {
            look(step, nodes);
          }
          askAll(nodes);
        }
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
      } finally {
        isLooking.set(false);
      }
    }, "block reports");
    thread.setDaemon(true);
    thread.start();
  }

  /** When a report that was asked for last came in, on the clock of {@link System#nanoTime}. */
  long reportedAt() {
    return reportedAt;
  }

  /** The latest thing that kept a report from being asked for; empty if nothing did. */
  String trouble() {
    return trouble;
  }

  private List<DatanodeInfo> unsettled(List<DatanodeInfo> nodes) {
    return nodes.stream().filter(node -> followsFailover && !settled.contains(node.getXferAddr()))
        .collect(Collectors.toList());
  }

  private void askAll(List<DatanodeInfo> nodes) throws InterruptedException {
    for (DatanodeInfo node : unsettled(nodes)) {
      if (mayAsk(node.getXferAddr())) {
        ask(node);
      }
      settled.add(node.getXferAddr());
    }
  }

  /** Asks fsck which of these nodes' reports the NameNode waits for, and has those sent. */
  private void look(Step step, List<DatanodeInfo> nodes) throws InterruptedException {
    Map<String, Boolean> awaited = new HashMap<>();
    try {
      awaited = cluster.awaitedReports(step);
    } catch (IOException | RuntimeException e) {
      trouble = "cannot tell whether the NameNode waits for block reports: " + Web.rootCause(e);
    }
    if (showsNewFailover(awaited)) {
      Replies.say("note", "The NameNode waits for block reports, as after a failover. Asking the DataNodes in turn");
      settled.clear();
      followsFailover = true;
    }
    lookedAt = System.nanoTime();
    hasLooked = true;

    for (DatanodeInfo node : nodes) {
      if (awaited.getOrDefault(node.getXferAddr(), false) && mayAsk(node.getXferAddr())) {
        ask(node);
      }
    }
  }

  /** A restarted DataNode is awaited too. Only a failover makes it most, or most of those that have reported to us. */
  private boolean showsNewFailover(Map<String, Boolean> awaited) {
    List<String> telling = new ArrayList<>(awaited.keySet());
    if (followsFailover) {
      telling.removeIf(address -> !pauses.containsKey(address) || !pauses.get(address).hasReported);
    }
    long due = telling.stream().filter(awaited::get).filter(this::mayAsk).count();
    return 2 * due > telling.size();
  }

  private boolean mayAsk(String address) {
    return !pauses.containsKey(address) || System.nanoTime() - pauses.get(address).end > 0;
  }

  /** Has one DataNode send a full report, and waits for it to reach the NameNode. */
  private void ask(DatanodeInfo node) throws InterruptedException {
    Pause pause = pauses.computeIfAbsent(node.getXferAddr(), address -> new Pause());
    pause.hasReported = false;
    try {
      long before = cluster.lastReportTime(node);
      trigger(node);
      long start = System.nanoTime();
      while (!pause.hasReported && System.nanoTime() - start < LONGEST_REPORT_NANOS) {
        Thread.sleep(POLL_MS);
        pause.hasReported = cluster.lastReportTime(node) != before;
      }
    } catch (IOException | RuntimeException e) {
      trouble = "cannot ask " + node.getXferAddr() + " for a block report: " + Web.rootCause(e);
    }

    if (pause.hasReported) {
      reportedAt = System.nanoTime();
    }
    pause.nanos *= 2;
    pause.end = System.nanoTime() + pause.nanos;
    settled.add(node.getXferAddr());
  }

  private void trigger(DatanodeInfo node) throws IOException {
    String address = node.getIpcAddr(conf.getBoolean("dfs.client.use.datanode.hostname", false));
    ClientDatanodeProtocol datanode = DFSUtilClient.createClientDatanodeProtocolProxy(
        NetUtils.createSocketAddr(address), UserGroupInformation.getCurrentUser(), conf,
        NetUtils.getDefaultSocketFactory(conf));
    try {
      datanode.triggerBlockReport(new BlockReportOptions.Factory().setIncremental(false).build());
    } finally {
      RPC.stopProxy(datanode);
    }
  }
}
