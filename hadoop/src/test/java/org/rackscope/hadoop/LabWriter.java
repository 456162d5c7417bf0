package org.rackscope.hadoop;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Random;
import java.util.zip.CRC32;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hdfs.HdfsConfiguration;

/**
 * Writes one file without pause, and answers each line with the length and checksum so far. After
 * {@code slow} it writes a byte at a time in a fresh block, {@code stop} closes the file, and any
 * other line restores its pace.
 */
public final class LabWriter {
  private static final int BLOCK_BYTES = 4096;
  private static final int PIECE_BYTES = 1021;
  private static final long PAUSE_MS = 200;
  private static final int MOST_PIECES = 4000;

  private final Random random = new Random(1);
  private final CRC32 sum = new CRC32();
  private long length;

  private LabWriter() {}

  public static void main(String[] arguments) throws IOException, InterruptedException {
    LabWriter writer = new LabWriter();
    try (FileSystem hdfs = FileSystem.get(new HdfsConfiguration());
        FSDataOutputStream file = hdfs.create(new Path(arguments[0]), false, BLOCK_BYTES, (short) 3, BLOCK_BYTES)) {
      writer.writeUntilStopped(file);
    }
    writer.answer();
  }

  private void writeUntilStopped(FSDataOutputStream file) throws IOException, InterruptedException {
    BufferedReader commands = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    boolean isSlow = false;
    for (int pieces = 0; pieces < MOST_PIECES; pieces++) {
      if (commands.ready()) {
        String command = commands.readLine();
        if ("stop".equals(command)) {
          return;
        }
        isSlow = "slow".equals(command);
        write(file, BLOCK_BYTES - (int) (length % BLOCK_BYTES) + 1);
        answer();
      }
      write(file, isSlow ? 1 : PIECE_BYTES);
      Thread.sleep(PAUSE_MS);
    }
  }

  private void write(FSDataOutputStream file, int bytes) throws IOException {
    byte[] piece = new byte[bytes];
    random.nextBytes(piece);
    file.write(piece);
    file.hflush();
    sum.update(piece, 0, bytes);
    length += bytes;
  }

  private void answer() {
    System.out.println(length + " " + sum.getValue());
  }
}
