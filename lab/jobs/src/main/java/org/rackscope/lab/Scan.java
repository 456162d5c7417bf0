package org.rackscope.lab;

import java.io.IOException;
import org.apache.hadoop.io.BytesWritable;
import org.apache.hadoop.io.LongWritable;
import org.apache.hadoop.io.NullWritable;
import org.apache.hadoop.mapreduce.Job;
import org.apache.hadoop.mapreduce.Mapper;
import org.apache.hadoop.mapreduce.lib.output.NullOutputFormat;

/** Reads every record, and counts those that match, as a search does. */
public final class Scan extends Mapper<LongWritable, BytesWritable, NullWritable, NullWritable> {
  enum Records { MATCHING }

  static void configure(Job job) {
    job.setMapperClass(Scan.class);
    job.setNumReduceTasks(0);
    job.setOutputFormatClass(NullOutputFormat.class);
  }

  @Override
  protected void map(LongWritable position, BytesWritable record, Context context) throws IOException {
    if (record.getBytes()[0] == 0) {
      context.getCounter(Records.MATCHING).increment(1);
    }
  }
}
