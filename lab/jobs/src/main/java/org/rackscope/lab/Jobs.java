package org.rackscope.lab;

import java.io.IOException;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.conf.Configured;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.Counters;
import org.apache.hadoop.mapreduce.Job;
import org.apache.hadoop.mapreduce.JobCounter;
import org.apache.hadoop.mapreduce.TaskCounter;
import org.apache.hadoop.mapreduce.TaskReport;
import org.apache.hadoop.mapreduce.TaskType;
import org.apache.hadoop.mapreduce.lib.input.FileInputFormat;
import org.apache.hadoop.mapreduce.lib.input.FixedLengthInputFormat;
import org.apache.hadoop.util.Tool;
import org.apache.hadoop.yarn.api.records.NodeReport;
import org.apache.hadoop.yarn.api.records.NodeState;
import org.apache.hadoop.yarn.client.api.YarnClient;
import org.apache.hadoop.yarn.exceptions.YarnException;

/** {@code nodes} lists YARN's nodes with their racks. {@code scan PATH} and {@code sort PATH} print a job's figures. */
public final class Jobs extends Configured implements Tool {
  private static final int RECORD_BYTES = 4096;

  public Jobs(Configuration conf) {
    super(conf);
  }

  @Override
  public int run(String[] words) throws Exception {
    if ("nodes".equals(words[0])) {
      listNodes();
    } else {
      runJob("sort".equals(words[0]), new Path(words[1]));
    }
    return 0;
  }

  private void listNodes() throws IOException, YarnException {
    try (YarnClient yarn = YarnClient.createYarnClient()) {
      yarn.init(getConf());
      yarn.start();
      for (NodeReport node : yarn.getNodeReports(NodeState.RUNNING)) {
        System.out.println(node.getNodeId().getHost() + " " + node.getRackName());
      }
    }
  }

  private void runJob(boolean sorts, Path input) throws IOException, InterruptedException, ClassNotFoundException {
    try (Job job = Job.getInstance(getConf())) {
      job.setInputFormatClass(FixedLengthInputFormat.class);
      FixedLengthInputFormat.setRecordLength(job.getConfiguration(), RECORD_BYTES);
      FileInputFormat.addInputPath(job, input);
      if (sorts) {
        Sort.configure(job);
      } else {
        Scan.configure(job);
      }

      long submitted = System.nanoTime();
      if (!job.waitForCompletion(false)) {
        throw new IOException(job.getStatus().getFailureInfo());
      }
      double seconds = (System.nanoTime() - submitted) / 1e9;

      Counters counters = job.getCounters();
      double mapSeconds = mapSeconds(job);
      long records = counters.findCounter(TaskCounter.MAP_INPUT_RECORDS).getValue();
      if (sorts) {
        records = Sort.takeOutput(getConf());
      }
      System.out.printf("{\"job_s\": %s, \"maps_s\": %s, \"maps\": %d, \"local_maps\": %d, \"bytes\": %d}%n",
          seconds, mapSeconds, counters.findCounter(JobCounter.TOTAL_LAUNCHED_MAPS).getValue(),
          counters.findCounter(JobCounter.DATA_LOCAL_MAPS).getValue(), records * RECORD_BYTES);
    }
  }

  /** From the first map task's start to the last one's end. */
  private static double mapSeconds(Job job) throws IOException, InterruptedException {
    long first = Long.MAX_VALUE;
    long last = 0;
    for (TaskReport task : job.getTaskReports(TaskType.MAP)) {
      first = Math.min(first, task.getStartTime());
      last = Math.max(last, task.getFinishTime());
    }
    return (last - first) / 1e3;
  }
}
