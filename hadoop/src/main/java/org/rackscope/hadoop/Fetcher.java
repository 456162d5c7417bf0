package org.rackscope.hadoop;

import java.io.BufferedReader;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Base64;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.DFSClient;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.protocol.HdfsConstants.DatanodeReportType;
import org.apache.hadoop.hdfs.server.protocol.DatanodeStorageReport;
import org.apache.hadoop.hdfs.server.protocol.StorageReport;

/** Fetches for {@code rackscope} what needs Hadoop's login or trust store. It takes a request a line. */
public final class Fetcher {
  private static final int CHUNK_BYTES = 48 << 10;

  private final Configuration conf = new HdfsConfiguration();
  /** Null until the login has succeeded. */
  private Web web;

  private Fetcher() {}

  public static void main(String[] arguments) throws IOException {
    Fetcher fetcher = new Fetcher();
    BufferedReader requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = requests.readLine(); line != null; line = requests.readLine()) {
      String[] request = line.split("\t", 2);
      try (InputStream answer = fetcher.open(request[0], request[1])) {
        send(answer);
        Replies.say("end");
      } catch (IOException | RuntimeException e) {
        Replies.say("error", Web.rootCause(e));
      }
    }
    System.exit(0);
  }

  private InputStream open(String kind, String address) throws IOException {
    if (web == null) {
      Login.logIn(conf);
      web = new Web(conf);
    }
    return "volumes".equals(kind) ? volumes(URI.create(address)) : web.open(address);
  }

  private InputStream volumes(URI fileSystem) throws IOException {
    StringBuilder lines = new StringBuilder();
    try (DFSClient client = new DFSClient(fileSystem, Nameservices.impatient(conf))) {
      for (DatanodeStorageReport node : client.getDatanodeStorageReport(DatanodeReportType.LIVE)) {
        for (StorageReport disk : node.getStorageReports()) {
          if (!disk.isFailed()) {
            lines.append(node.getDatanodeInfo().getXferAddr()).append(' ').append(disk.getStorage().getStorageType())
                .append(' ').append(disk.getCapacity()).append(' ').append(disk.getDfsUsed())
                .append(' ').append(disk.getRemaining()).append('\n');
          }
        }
      }
    }
    return new ByteArrayInputStream(lines.toString().getBytes(StandardCharsets.UTF_8));
  }

  /** Encoded, so that no log line of Hadoop's can pass for a part of the answer. */
  private static void send(InputStream answer) throws IOException {
    byte[] chunk = new byte[CHUNK_BYTES];
    for (int read = answer.read(chunk); read > 0; read = answer.read(chunk)) {
      System.out.println(Replies.MARK + "\tdata\t" + Base64.getEncoder().encodeToString(Arrays.copyOf(chunk, read)));
      if (System.out.checkError()) {
        throw new IOException("nobody is listening");
      }
    }
  }
}
