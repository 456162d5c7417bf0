package org.apache.hadoop.mapred;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.security.PrivilegedExceptionAction;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.ipc.RPC;
import org.apache.hadoop.mapreduce.MRConfig;
import org.apache.hadoop.mapreduce.MRJobConfig;
import org.apache.hadoop.mapreduce.TaskType;
import org.apache.hadoop.mapreduce.security.TokenCache;
import org.apache.hadoop.mapreduce.security.token.JobTokenIdentifier;
import org.apache.hadoop.mapreduce.security.token.JobTokenSecretManager;
import org.apache.hadoop.security.Credentials;
import org.apache.hadoop.security.SecurityUtil;
import org.apache.hadoop.security.UserGroupInformation;
import org.apache.hadoop.security.token.Token;
import org.apache.hadoop.yarn.exceptions.ConfigurationException;
import org.apache.hadoop.yarn.server.nodemanager.DefaultContainerExecutor;
import org.apache.hadoop.yarn.server.nodemanager.executor.ContainerStartContext;
import org.rackscope.lab.LauncherSettings;

/**
 * Runs each MapReduce task on a thread of its NodeManager. Two cores stand in for all the lab's VMs, and
 * starting a JVM for every task would make them the limit. The ApplicationMaster gets a JVM as usual.
 * It is in Hadoop's package because the classes by which a task calls home are not public.
 */
public final class WarmTaskExecutor extends DefaultContainerExecutor {
  /** The job whose tasks ran last, and its tasks' line to the ApplicationMaster. */
  private record RunningJob(JobID id, JobConf conf, TaskUmbilicalProtocol master) { }

  private final ClassLoader fewSettings = new LauncherSettings();
  private RunningJob latest;

  @Override
  public int launchContainer(ContainerStartContext context) throws IOException, ConfigurationException {
    String command = String.join(" ", context.getContainer().getLaunchContext().getCommands());
    List<String> words = Arrays.asList(command.split("\\s+"));
    int mainClass = words.indexOf(YarnChild.class.getName());
    if (mainClass < 0) {
      return super.launchContainer(context);
    }

    // The thread goes on to launch other containers. A task's settings are all in its job's file.
    Thread.currentThread().setContextClassLoader(fewSettings);
    InetSocketAddress master =
        new InetSocketAddress(words.get(mainClass + 1), Integer.parseInt(words.get(mainClass + 2)));
    TaskAttemptID attempt = TaskAttemptID.forName(words.get(mainClass + 3));
    JVMId jvm = new JVMId(attempt.getJobID(), attempt.getTaskType() == TaskType.MAP,
        Long.parseLong(words.get(mainClass + 4)));
    try {
      runTask(join(context, attempt.getJobID(), master), jvm);
      return 0;
    } catch (InterruptedException | ClassNotFoundException e) {
      throw new IOException(e);
    }
  }

  private synchronized RunningJob join(ContainerStartContext context, JobID id, InetSocketAddress master)
      throws IOException, InterruptedException {
    if (latest != null && latest.id.equals(id)) {
      return latest;
    }
    if (latest != null) {
      RPC.stopProxy(latest.master);
    }

    Credentials credentials = context.getContainer().getCredentials();
    JobConf conf = new JobConf(jobFile(context));
    conf.setCredentials(credentials);
    conf.setStrings(MRConfig.LOCAL_DIR, context.getApplicationLocalDirs().toArray(new String[0]));
    conf.setClass(MRConfig.TASK_LOCAL_OUTPUT_CLASS, YarnOutputFiles.class, MapOutputFile.class);
    conf.setInt(MRJobConfig.APPLICATION_ATTEMPT_ID,
        context.getContainer().getContainerId().getApplicationAttemptId().getAttemptId());

    Token<JobTokenIdentifier> token = new Token<>(TokenCache.getJobToken(credentials));
    SecurityUtil.setTokenService(token, master);
    UserGroupInformation caller = UserGroupInformation.createRemoteUser(id.toString());
    caller.addToken(token);
    PrivilegedExceptionAction<TaskUmbilicalProtocol> connect =
        () -> RPC.getProxy(TaskUmbilicalProtocol.class, TaskUmbilicalProtocol.versionID, master, conf);
    latest = new RunningJob(id, conf, caller.doAs(connect));
    return latest;
  }

  private static Path jobFile(ContainerStartContext context) throws IOException {
    for (Map.Entry<Path, List<String>> resource : context.getLocalizedResources().entrySet()) {
      if (resource.getValue().contains(MRJobConfig.JOB_CONF_FILE)) {
        return resource.getKey();
      }
    }
    throw new IOException("the container has no " + MRJobConfig.JOB_CONF_FILE);
  }

  private static void runTask(RunningJob job, JVMId jvm)
      throws IOException, InterruptedException, ClassNotFoundException {
    JvmContext caller = new JvmContext(jvm, "");
    JvmTask given = job.master.getTask(caller);
    // The ApplicationMaster may not have noted the launch yet.
    while (given == null) {
      Thread.sleep(10);
      given = job.master.getTask(caller);
    }
    if (given.shouldDie()) {
      return;
    }

    JobConf conf = new JobConf(job.conf);
    Credentials credentials = conf.getCredentials();
    Task task = given.getTask();
    task.setJobTokenSecret(JobTokenSecretManager.createSecretKey(TokenCache.getJobToken(credentials).getPassword()));
    task.setShuffleSecret(JobTokenSecretManager.createSecretKey(TokenCache.getShuffleSecretKey(credentials)));
    task.localizeConfiguration(conf);
    task.setConf(conf);
    task.run(conf, job.master);
  }
}
