package org.rackscope.hadoop;

import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.net.Socket;
import java.net.URI;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.hdfs.protocol.HdfsConstants;
import org.apache.hadoop.hdfs.protocol.datatransfer.DataTransferProtoUtil;
import org.apache.hadoop.hdfs.protocol.datatransfer.IOStreamPair;
import org.apache.hadoop.hdfs.protocol.datatransfer.Sender;
import org.apache.hadoop.hdfs.protocol.datatransfer.TrustedChannelResolver;
import org.apache.hadoop.hdfs.protocol.datatransfer.sasl.DataTransferSaslUtil;
import org.apache.hadoop.hdfs.protocol.datatransfer.sasl.SaslDataTransferClient;
import org.apache.hadoop.hdfs.protocol.proto.DataTransferProtos.BlockOpResponseProto;
import org.apache.hadoop.hdfs.protocol.proto.DataTransferProtos.Status;
import org.apache.hadoop.hdfs.protocolPB.PBHelperClient;
import org.apache.hadoop.hdfs.security.token.block.BlockTokenIdentifier;
import org.apache.hadoop.hdfs.server.balancer.KeyManager;
import org.apache.hadoop.hdfs.server.balancer.NameNodeConnector;
import org.apache.hadoop.net.NetUtils;
import org.apache.hadoop.security.token.Token;

/** The Balancer's lock and its means of moving a block: its tokens, its SASL and its request. */
final class BalancerClient implements Closeable {
  private static final Path LOCK = new Path("/system/balancer.id");
  /** A killed holder's lease runs out after a minute, and recovering it takes a little longer. */
  private static final long LOCK_WAIT_NANOS = TimeUnit.SECONDS.toNanos(90);
  private static final long KEY_RENEWAL_NANOS = TimeUnit.SECONDS.toNanos(5);
  private static final int SILENCE_MS = 5 * HdfsConstants.READ_TIMEOUT;

  private final Configuration conf;
  private final NameNodeConnector connector;
  private final SaslDataTransferClient sasl;
  private final boolean connectsByName;
  private volatile KeyManager keys;
  private long keysFetchedAt = System.nanoTime();

  BalancerClient(URI fileSystem, Configuration conf) throws IOException, InterruptedException {
    this.conf = conf;
    connector = lock(fileSystem, conf);
    keys = connector.getKeyManager();
    keys.startBlockKeyUpdater();
    sasl = new SaslDataTransferClient(conf, DataTransferSaslUtil.getSaslPropertiesResolver(conf),
        TrustedChannelResolver.getInstance(conf), connector.getFallbackToSimpleAuth());
    connectsByName = conf.getBoolean("dfs.client.use.datanode.hostname", false);
  }

  private static NameNodeConnector lock(URI fileSystem, Configuration conf) throws IOException, InterruptedException {
    long start = System.nanoTime();
    for (boolean isFirst = true; ; isFirst = false) {
      try {
        return new NameNodeConnector("balancer", fileSystem, LOCK, null, conf, 1);
      } catch (IOException e) {
        String text = e.toString();
        if (!text.contains("Another balancer") && !text.contains("RecoveryInProgress")) {
          throw e;
        }
        if (System.nanoTime() - start > LOCK_WAIT_NANOS) {
          throw new IOException("`hdfs balancer` or another `rackscope apply` holds " + LOCK + "; let it finish", e);
        }
        if (isFirst) {
          Replies.say("note", "Waiting up to 90 s for " + LOCK + ", which a balancer or a killed run holds");
        }
        Thread.sleep(2000);
      }
    }
  }

  /** A DataNode that has restarted since a failover knows only the keys of the NameNode that is active now. */
  synchronized void renewKeys() {
    if (System.nanoTime() - keysFetchedAt < KEY_RENEWAL_NANOS) {
      return;
    }
    keysFetchedAt = System.nanoTime();
    try {
      boolean encrypts = connector.getDistributedFileSystem().getServerDefaults(LOCK).getEncryptDataTransfer();
      KeyManager old = keys;
      keys = new KeyManager(connector.getBlockpoolID(), connector.getNNProtocolConnection(), encrypts, conf);
      keys.startBlockKeyUpdater();
      old.close();
    } catch (IOException e) {
      Replies.say("note", "The old block keys stay in use: " + Replies.firstLine(e));
    }
  }

  /** During an upgrade DataNodes keep what they are told to delete, so moves would only fill their disks. */
  boolean isUpgrading() throws IOException {
    return connector.isUpgrading();
  }

  /**
   * Has the target copy a replica. With {@code dropsSource} it then hints to the NameNode that the source
   * may go; the NameNode alone deletes, and only a replica that is surplus.
   */
  void transfer(BlockState.Replica source, DatanodeInfo target, StorageType type, boolean dropsSource)
      throws IOException {
    try (Socket socket = new Socket()) {
      socket.connect(NetUtils.createSocketAddr(target.getXferAddr(connectsByName)), HdfsConstants.READ_TIMEOUT);
      socket.setSoTimeout(SILENCE_MS);
      socket.setKeepAlive(true);
      Token<BlockTokenIdentifier> token = keys.getAccessToken(source.block, new StorageType[] {type}, new String[0]);
      IOStreamPair streams =
          sasl.socketSend(socket, socket.getOutputStream(), socket.getInputStream(), keys, token, target);
      new Sender(new DataOutputStream(new BufferedOutputStream(streams.out)))
          .replaceBlock(source.block, type, token, dropsSource ? source.node.getDatanodeUuid() : "", source.node, null);
      DataInputStream replies = new DataInputStream(new BufferedInputStream(streams.in));
      BlockOpResponseProto reply;
      do {
        reply = BlockOpResponseProto.parseFrom(PBHelperClient.vintPrefixed(replies));
      } while (reply.getStatus() == Status.IN_PROGRESS);
      DataTransferProtoUtil.checkBlockOpStatus(reply, "the copy failed", true);
    }
  }

  @Override
  public void close() {
    keys.close();
    connector.close();
  }
}
