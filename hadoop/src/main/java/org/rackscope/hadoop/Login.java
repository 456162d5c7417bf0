package org.rackscope.hadoop;

import java.io.File;
import java.io.IOException;
import java.net.InetAddress;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.DFSConfigKeys;
import org.apache.hadoop.net.NetUtils;
import org.apache.hadoop.security.SecurityUtil;
import org.apache.hadoop.security.UserGroupInformation;

/** Kerberos: from the keytab that {@code rackscope} was given, else from the Balancer's, else by the user's ticket. */
final class Login {
  private Login() {}

  static void logIn(Configuration conf) throws IOException {
    UserGroupInformation.setConfiguration(conf);
    String keytab = System.getenv("RACKSCOPE_KEYTAB");
    if (keytab != null) {
      fromKeytab(keytab, System.getenv("RACKSCOPE_PRINCIPAL"));
      return;
    }

    // Where that keytab is for the superuser's eyes only, others go by their tickets.
    if (conf.getBoolean(DFSConfigKeys.DFS_BALANCER_KEYTAB_ENABLED_KEY, false)
        && new File(conf.get(DFSConfigKeys.DFS_BALANCER_KEYTAB_FILE_KEY, "")).canRead()) {
      String address = conf.get(DFSConfigKeys.DFS_BALANCER_ADDRESS_KEY, DFSConfigKeys.DFS_BALANCER_ADDRESS_DEFAULT);
      SecurityUtil.login(conf, DFSConfigKeys.DFS_BALANCER_KEYTAB_FILE_KEY,
          DFSConfigKeys.DFS_BALANCER_KERBEROS_PRINCIPAL_KEY, NetUtils.createSocketAddr(address, 0).getHostName());
    }
  }

  private static void fromKeytab(String keytab, String principal) throws IOException {
    if (!UserGroupInformation.isSecurityEnabled()) {
      throw new IOException("a keytab is given, but Hadoop's configuration has no Kerberos; check --hadoop-conf");
    }
    if (!new File(keytab).canRead()) {
      throw new IOException("cannot read the keytab " + keytab + " as " + System.getProperty("user.name"));
    }
    String host = principal.contains("_HOST") ? InetAddress.getLocalHost().getCanonicalHostName() : "";
    UserGroupInformation.loginUserFromKeytab(SecurityUtil.getServerPrincipal(principal, host), keytab);
  }
}
