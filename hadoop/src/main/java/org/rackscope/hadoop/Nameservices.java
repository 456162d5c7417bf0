package org.rackscope.hadoop;

import java.io.Closeable;
import java.io.IOException;
import java.net.URI;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.hdfs.DFSUtil;
import org.apache.hadoop.hdfs.DistributedFileSystem;
import org.apache.hadoop.hdfs.NameNodeProxies;
import org.apache.hadoop.hdfs.server.protocol.NamenodeProtocol;
import org.apache.hadoop.ipc.RPC;

/** Finds the nameservice of each block pool that a plan names. */
final class Nameservices implements Closeable {
  /** One file system, and what the mover keeps for it. */
  static final class Nameservice {
    final URI uri;
    final ClusterView cluster;
    final BlockReports reports;
    /** Null in a dry run. */
    BalancerClient balancer;
    /** When a step first failed to reach it, on the clock of {@link System#nanoTime}. Null while steps do. */
    volatile Long silentSince;

    Nameservice(URI uri, Configuration conf) throws IOException {
      FileSystem fileSystem = FileSystem.get(uri, conf);
      if (!(fileSystem instanceof DistributedFileSystem)) {
        throw new IOException(uri + " is not HDFS; give --hadoop-conf, or --fs hdfs://NAMESERVICE");
      }
      this.uri = uri;
      cluster = new ClusterView((DistributedFileSystem) fileSystem);
      reports = new BlockReports(cluster, conf);
    }
  }

  private final Configuration conf;
  private final Map<URI, Nameservice> byUri = new LinkedHashMap<>();
  private final Map<String, Nameservice> byPool = new HashMap<>();
  /** What each file system that was asked in vain answered. */
  private final List<String> misses = new ArrayList<>();

  /** Steps that name no pool are for the first file system given, or else for the default one. */
  Nameservices(Set<String> pools, List<URI> given, Configuration conf) throws IOException {
    this.conf = conf;
    Set<String> sought = new TreeSet<>(pools);
    if (sought.remove("")) {
      add("", given.isEmpty() ? FileSystem.getDefaultUri(conf) : given.get(0));
    }

    if (!sought.isEmpty()) {
      for (URI uri : given.isEmpty() ? configured() : given) {
        if (!sought.isEmpty()) {
          seek(sought, uri);
        }
      }
    }
    if (byPool.isEmpty()) {
      throw new IOException(whyUnknown(String.join(", ", sought)));
    }
  }

  /** For a question that should fail in seconds where Hadoop's client would try for minutes. */
  static Configuration impatient(Configuration conf) {
    Configuration copy = new Configuration(conf);
    copy.setInt("dfs.client.failover.max.attempts", 6);
    copy.setInt("ipc.client.connect.max.retries", 2);
    copy.setInt("ipc.client.connect.max.retries.on.timeouts", 1);
    copy.setInt("ipc.client.rpc-timeout.ms", 60_000);
    return copy;
  }

  /** In a federation the default is often a Router or a view, whose paths are not the NameNodes' own. */
  private Set<URI> configured() {
    Set<URI> uris = new LinkedHashSet<>();
    Set<URI> internal = new TreeSet<>(DFSUtil.getInternalNsRpcUris(conf));
    if (internal.size() > 1) {
      uris.addAll(internal);
    }
    uris.add(FileSystem.getDefaultUri(conf));
    uris.addAll(internal);
    return uris;
  }

  private void seek(Set<String> sought, URI uri) {
    try {
      String pool = poolOf(uri);
      if (sought.contains(pool)) {
        add(pool, uri);
        sought.remove(pool);
      } else {
        misses.add(uri + " has " + pool);
      }
    } catch (IOException | RuntimeException e) {
      misses.add(uri + ": " + Replies.firstLine(e));
    }
  }

  private String poolOf(URI uri) throws IOException {
    if (!"hdfs".equals(uri.getScheme())) {
      throw new IOException("it is not HDFS");
    }
    NamenodeProtocol namenode = NameNodeProxies.createProxy(impatient(conf), uri, NamenodeProtocol.class).getProxy();
    try {
      // A Router refuses this. The next call it would pass on, and so pose as one of its nameservices.
      namenode.isUpgradeFinalized();
      return namenode.versionRequest().getBlockPoolID();
    } finally {
      RPC.stopProxy(namenode);
    }
  }

  private void add(String pool, URI uri) throws IOException {
    if (!byUri.containsKey(uri)) {
      byUri.put(uri, new Nameservice(uri, conf));
    }
    byPool.put(pool, byUri.get(uri));
  }

  /** Null if its pool was not found. */
  Nameservice of(Step step) {
    return byPool.get(step.pool);
  }

  String whyUnknown(String pool) {
    return "no file system was found for the block pool " + pool + " (" + String.join("; ", misses)
        + "); give --hadoop-conf, or --fs hdfs://NAMESERVICE";
  }

  /** Takes the Balancer's lock in each. */
  void lockAll() throws IOException, InterruptedException {
    for (Nameservice nameservice : byUri.values()) {
      nameservice.balancer = new BalancerClient(nameservice.uri, conf);
      if (nameservice.balancer.isUpgrading()) {
        throw new IOException("an HDFS upgrade of " + nameservice.uri
            + " is not finalised, and until it is moves would only fill the disks");
      }
    }
  }

  @Override
  public void close() {
    for (Nameservice nameservice : byUri.values()) {
      if (nameservice.balancer != null) {
        nameservice.balancer.close();
      }
    }
  }
}
