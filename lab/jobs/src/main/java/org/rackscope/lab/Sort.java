package org.rackscope.lab;

import java.io.IOException;
import java.util.Arrays;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.io.BytesWritable;
import org.apache.hadoop.io.LongWritable;
import org.apache.hadoop.io.SequenceFile;
import org.apache.hadoop.mapreduce.Job;
import org.apache.hadoop.mapreduce.Mapper;
import org.apache.hadoop.mapreduce.Partitioner;
import org.apache.hadoop.mapreduce.lib.output.FileOutputFormat;
import org.apache.hadoop.mapreduce.lib.output.SequenceFileOutputFormat;

/** Sorts the records by their first bytes, into files that follow each other in order. */
public final class Sort extends Mapper<LongWritable, BytesWritable, BytesWritable, BytesWritable> {
  private static final int KEY_BYTES = 10;
  private static final int REDUCERS = 4;
  private static final Path OUTPUT = new Path("/sorted");

  /** The keys are random, so equal ranges of the first byte give equal parts. */
  public static final class Ranges extends Partitioner<BytesWritable, BytesWritable> {
    @Override
    public int getPartition(BytesWritable key, BytesWritable record, int parts) {
      return Byte.toUnsignedInt(key.getBytes()[0]) * parts / 256;
    }
  }

  static void configure(Job job) {
    job.setMapperClass(Sort.class);
    job.setPartitionerClass(Ranges.class);
    job.setNumReduceTasks(REDUCERS);
    job.setOutputKeyClass(BytesWritable.class);
    job.setOutputValueClass(BytesWritable.class);
    job.setOutputFormatClass(SequenceFileOutputFormat.class);
    // As in TeraSort.
    job.getConfiguration().setInt("dfs.replication", 1);
    job.getConfiguration().set("dfs.blocksize", "16m");
    FileOutputFormat.setOutputPath(job, OUTPUT);
  }

  @Override
  protected void map(LongWritable position, BytesWritable record, Context context)
      throws IOException, InterruptedException {
    context.write(new BytesWritable(Arrays.copyOf(record.getBytes(), KEY_BYTES)), record);
  }

  /** Reads the output back, deletes it, and returns how many records it had. Fails unless they were in order. */
  static long takeOutput(Configuration conf) throws IOException {
    long records = 0;
    BytesWritable previous = new BytesWritable();
    BytesWritable key = new BytesWritable();
    for (int part = 0; part < REDUCERS; part++) {
      Path file = new Path(OUTPUT, String.format("part-r-%05d", part));
      try (SequenceFile.Reader reader = new SequenceFile.Reader(conf, SequenceFile.Reader.file(file))) {
        while (reader.next(key)) {
          if (key.compareTo(previous) < 0) {
            throw new IOException(file + " is out of order");
          }
          previous.set(key);
          records++;
        }
      }
    }
    OUTPUT.getFileSystem(conf).delete(OUTPUT, true);
    return records;
  }
}
