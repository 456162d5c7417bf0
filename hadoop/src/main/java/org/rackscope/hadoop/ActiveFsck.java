package org.rackscope.hadoop;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.DFSUtil;
import org.apache.hadoop.hdfs.DFSUtilClient;

/**
 * Runs fsck on whichever NameNode of a file system is active. Hadoop's own search for that one waits a
 * quarter of an hour for a machine that has stopped answering, which is just what causes a failover.
 */
final class ActiveFsck {
  private static final String STATUS = "/jmx?qry=Hadoop:service=NameNode,name=NameNodeStatus";
  private static final Pattern ACTIVE = Pattern.compile("\"State\" *: *\"active\"");

  private final URI fileSystem;
  private final Configuration conf;
  /** The one that was active last comes first. Filled at first use. */
  private final List<URI> servers = new ArrayList<>();
  private Web web;

  ActiveFsck(URI fileSystem, Configuration conf) {
    this.fileSystem = fileSystem;
    this.conf = conf;
  }

  BufferedReader run(String query) throws IOException {
    URI server = findActive();
    return open(server + "/fsck?" + query);
  }

  private synchronized URI findActive() throws IOException {
    if (servers.isEmpty()) {
      web = new Web(conf);
      for (InetSocketAddress namenode : rpcAddresses()) {
        servers.add(DFSUtil.getInfoServer(namenode, conf, DFSUtil.getHttpClientScheme(conf)));
      }
    }
    if (servers.size() == 1) {
      return servers.get(0);
    }

    IOException failure = new IOException("no NameNode of " + fileSystem + " is active");
    for (int at = 0; at < servers.size(); at++) {
      try (BufferedReader status = open(servers.get(at) + STATUS)) {
        if (status.lines().anyMatch(line -> ACTIVE.matcher(line).find())) {
          Collections.swap(servers, 0, at);
          return servers.get(0);
        }
      } catch (IOException e) {
        failure = e;
      }
    }
    throw failure;
  }

  private Iterable<InetSocketAddress> rpcAddresses() {
    Map<String, InetSocketAddress> set = DFSUtilClient.getHaNnRpcAddresses(conf).get(fileSystem.getHost());
    return set == null ? Collections.singleton(DFSUtilClient.getNNAddress(fileSystem)) : set.values();
  }

  private BufferedReader open(String address) throws IOException {
    return new BufferedReader(new InputStreamReader(web.open(address), StandardCharsets.UTF_8));
  }
}
