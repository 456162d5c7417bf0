package org.rackscope.hadoop;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.StringReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps the latest {@code placement.txt} in memory, so that the NameNode's threads never touch a file.
 * Hadoop makes a policy for every fsck and never closes one, so all policies share one reader for a path.
 */
public final class PlacementFile {
  private static final Logger LOG = LoggerFactory.getLogger(PlacementFile.class);
  private static final Map<String, PlacementFile> WATCHED = new ConcurrentHashMap<>();
  private static final long LARGEST_BYTES = 32 << 20;
  /** A file system that hangs must not keep the NameNode from starting. */
  private static final long FIRST_READ_SECONDS = 5;

  private final String path;
  private volatile PlacementTable table;
  private byte[] lastRead;
  private String lastProblem;

  private PlacementFile(String path) {
    this.path = path;
  }

  /** Waits a moment for the first read, without which the Balancer's first moves would ignore the hosts. */
  public static PlacementFile watch(String path) {
    return WATCHED.computeIfAbsent(path, unused -> {
      PlacementFile file = new PlacementFile(path);
      ScheduledExecutorService reader = Executors.newSingleThreadScheduledExecutor(work -> {
        Thread thread = new Thread(work, "rackscope-placement");
        thread.setDaemon(true);
        return thread;
      });
      Future<?> first = reader.submit(file::reload);
      reader.scheduleWithFixedDelay(file::reload, 1, 1, TimeUnit.SECONDS);
      try {
        first.get(FIRST_READ_SECONDS, TimeUnit.SECONDS);
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
      } catch (ExecutionException | TimeoutException e) {
        LOG.warn("HDFS's own placement is in use until \"{}\" has been read", path);
      }
      return file;
    });
  }

  /** Null while the file is missing or broken. */
  public PlacementTable table() {
    return table;
  }

  private void reload() {
    try {
      Path file = Paths.get(path);
      if (!Files.isRegularFile(file) || Files.size(file) > LARGEST_BYTES) {
        throw new IOException("it is missing or too large; set rackscope.placement.file to placement.txt");
      }
      byte[] bytes = Files.readAllBytes(file);
      if (table == null || !Arrays.equals(bytes, lastRead)) {
        table = PlacementTable.read(new BufferedReader(new StringReader(new String(bytes, StandardCharsets.UTF_8))));
        if (lastRead == null || lastProblem != null) {
          LOG.info("Placing blocks by {}", path);
        }
        lastRead = bytes;
        lastProblem = null;
      }
    } catch (IOException | RuntimeException e) {
      table = null;
      if (!e.toString().equals(lastProblem)) {
        lastProblem = e.toString();
        LOG.warn("HDFS's own placement is in use, because \"{}\" cannot be read: {}", path, lastProblem);
      }
    }
  }
}
