package org.rackscope.hadoop;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Random;
import java.util.Scanner;
import java.util.zip.CRC32;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.hdfs.DistributedFileSystem;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.hdfs.protocol.HdfsConstants.DatanodeReportType;
import org.apache.hadoop.util.Tool;
import org.apache.hadoop.util.ToolRunner;

/** The lab's HDFS client. It takes a command a line, so that a run pays for one JVM and not for dozens. */
public final class LabClient {
  private static final int DATA_PORT = 9866;
  private static final String NAMENODE_INFO = "/jmx?qry=Hadoop:service=NameNode,name=NameNodeInfo";
  /** The minutes since a report, within the bean's JSON in a string. Before the first it is far more. */
  private static final String REPORTED = "lastBlockReport\\\\\":[0-9][,}]";

  private LabClient() {}

  public static void main(String[] arguments) throws IOException {
    BufferedReader commands = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = commands.readLine(); line != null; line = commands.readLine()) {
      try {
        System.out.println("\n@end " + run(line.split("\t")));
      } catch (Exception e) {
        e.printStackTrace(System.out);
        System.out.println("@end 1");
      }
    }
  }

  private static int run(String[] words) throws Exception {
    Configuration conf = new HdfsConfiguration();
    conf.setBoolean("fs.hdfs.impl.disable.cache", true);
    if (words[0].contains(".")) {
      Class<? extends Tool> tool = Class.forName(words[0]).asSubclass(Tool.class);
      return ToolRunner.run(conf, tool.getConstructor(Configuration.class).newInstance(conf),
          Arrays.copyOfRange(words, 1, words.length));
    }
    if ("reported".equals(words[0])) {
      reported(conf, words[1]);
      return 0;
    }

    if ("append".equals(words[0])) {
      // The file stays open until this client ends.
      FSDataOutputStream file = FileSystem.get(conf).append(new Path(words[1]));
      file.write(1);
      file.hflush();
      return 0;
    }

    Path path = new Path(words.length > 1 ? words[1] : "/");
    try (DistributedFileSystem hdfs = (DistributedFileSystem) path.getFileSystem(conf)) {
      if ("write".equals(words[0])) {
        InetSocketAddress[] favoured = Arrays.stream(words).skip(4)
            .map(address -> new InetSocketAddress(address, DATA_PORT)).toArray(InetSocketAddress[]::new);
        write(hdfs, path, Integer.parseInt(words[2]), Integer.parseInt(words[3]), favoured);
      } else if ("reports".equals(words[0])) {
        reports(hdfs);
      } else {
        checksums(hdfs, path);
      }
    }
    return 0;
  }

  /** How many DataNodes have listed their blocks to the NameNode at a web address. */
  private static void reported(Configuration conf, String address) throws IOException {
    try (Scanner bean = new Scanner(new Web(conf).open(address + NAMENODE_INFO), "UTF-8")) {
      int count = 0;
      while (bean.findWithinHorizon(REPORTED, 0) != null) {
        count++;
      }
      System.out.println(count);
    }
  }

  private static void write(DistributedFileSystem hdfs, Path path, int blocks, int blockBytes,
      InetSocketAddress[] favoured) throws IOException {
    Random random = new Random(path.toString().hashCode());
    byte[] block = new byte[blockBytes];
    try (OutputStream file = hdfs.create(path, FsPermission.getFileDefault(), false, 4096, (short) 3, blockBytes, null,
        favoured.length == 0 ? null : favoured)) {
      for (int written = 0; written < blocks; written++) {
        random.nextBytes(block);
        file.write(block);
      }
    }
  }

  /** Each live DataNode, and when it last listed its blocks; zero until it has also told its free space. */
  private static void reports(DistributedFileSystem hdfs) throws IOException {
    for (DatanodeInfo node : hdfs.getDataNodeStats(DatanodeReportType.LIVE)) {
      System.out.println(node.getIpAddr() + " " + (node.getRemaining() > 0 ? node.getLastBlockReportTime() : 0));
    }
  }

  /** Reads every byte, which a DataNode's stored checksums would not prove. */
  private static void checksums(FileSystem hdfs, Path folder) throws IOException {
    byte[] buffer = new byte[1 << 16];
    for (FileStatus entry : hdfs.listStatus(folder)) {
      if (entry.isDirectory()) {
        checksums(hdfs, entry.getPath());
        continue;
      }
      CRC32 sum = new CRC32();
      try (InputStream file = hdfs.open(entry.getPath())) {
        for (int read = file.read(buffer); read > 0; read = file.read(buffer)) {
          sum.update(buffer, 0, read);
        }
      }
      System.out.println(entry.getPath() + " " + entry.getLen() + " " + sum.getValue());
    }
  }
}
