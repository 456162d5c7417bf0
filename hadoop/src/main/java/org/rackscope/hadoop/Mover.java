package org.rackscope.hadoop;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.HdfsConfiguration;

/**
 * The half of {@code rackscope apply} that runs under Hadoop. Its arguments are {@code execute} or
 * {@code dry-run}, the transfers allowed for each node, the percent to which a target may be filled, and
 * any file systems.
 */
public final class Mover {
  private Mover() {}

  public static void main(String[] arguments) {
    try {
      List<URI> fileSystems = Arrays.stream(arguments).skip(3).map(URI::create).collect(Collectors.toList());
      boolean executes = "execute".equals(arguments[0]);
      int mostPerNode = Integer.parseInt(arguments[1]);
      double maxFillPercent = Double.parseDouble(arguments[2]);

      run(executes, mostPerNode, maxFillPercent, fileSystems);
      System.exit(0);
    } catch (IOException | InterruptedException | RuntimeException e) {
      Replies.say("error", Replies.firstLine(e));
      System.exit(1);
    }
  }

  private static void run(boolean executes, int mostPerNode, double maxFillPercent, List<URI> fileSystems)
      throws IOException, InterruptedException {
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    StepCheck check = new StepCheck(PlacementTable.read(input), maxFillPercent);
    List<Step> steps = readSteps(input);
    exitWithParent(input);

    Configuration conf = new HdfsConfiguration();
    Login.logIn(conf);
    Set<String> pools = steps.stream().map(step -> step.pool).collect(Collectors.toSet());
    try (Nameservices nameservices = new Nameservices(pools, fileSystems, conf)) {
      List<Step> possible = withoutUnknownPools(steps, nameservices);
      if (executes) {
        nameservices.lockAll();
        new StepRunner(nameservices, check, new StepQueue(possible, mostPerNode)).execute();
      } else {
        check.rehearse(possible, nameservices);
      }
    }
  }

  private static List<Step> readSteps(BufferedReader input) throws IOException {
    List<Step> steps = new ArrayList<>();
    for (String line = input.readLine(); !"end".equals(line); line = input.readLine()) {
      if (line == null) {
        throw new IOException("the list of steps is cut off");
      }
      steps.add(new Step(line));
    }
    return steps;
  }

  /** One nameservice that cannot be reached does not keep the others from being repaired. */
  private static List<Step> withoutUnknownPools(List<Step> steps, Nameservices nameservices) {
    List<Step> possible = new ArrayList<>();
    for (Step step : steps) {
      if (nameservices.of(step) == null) {
        Outcome.FAILED.report(0, nameservices.whyUnknown(step.pool));
      } else {
        possible.add(step);
      }
    }
    return possible;
  }

  /** The pipe closes when {@code rackscope apply} dies. Hadoop's exit hook then gives the lock back. */
  private static void exitWithParent(BufferedReader input) {
    Thread watcher = new Thread(() -> {
      try {
        input.read();
      } catch (IOException closed) {
        Replies.say("error", Replies.firstLine(closed));
      }
      System.exit(1);
    }, "parent");
    watcher.setDaemon(true);
    watcher.start();
  }
}
