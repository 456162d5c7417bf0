package org.rackscope.hadoop;

import java.io.IOException;
import java.util.Random;
import java.util.zip.CRC32;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hdfs.HdfsConfiguration;

/** Writes one file until it is given a line, then prints its length and checksum. A block is always open. */
public final class LabWriter {
  private static final int BLOCK_BYTES = 4096;
  /** No multiple of this ends on a block's boundary for a long time. */
  private static final int PIECE_BYTES = 1021;
  private static final long PAUSE_MS = 200;
  private static final int MOST_PIECES = 4000;

  private LabWriter() {}

  public static void main(String[] arguments) throws IOException, InterruptedException {
    Random random = new Random(1);
    CRC32 sum = new CRC32();
    byte[] piece = new byte[PIECE_BYTES];
    long length = 0;
    try (FileSystem hdfs = FileSystem.get(new HdfsConfiguration());
        FSDataOutputStream file = hdfs.create(new Path(arguments[0]), false, BLOCK_BYTES, (short) 3, BLOCK_BYTES)) {
      for (int pieces = 0; pieces < MOST_PIECES && System.in.available() == 0; pieces++) {
        random.nextBytes(piece);
        file.write(piece);
        file.hflush();
        sum.update(piece, 0, piece.length);
        length += piece.length;
        Thread.sleep(PAUSE_MS);
      }
    }
    System.out.println(length + " " + sum.getValue());
  }
}
