package org.rackscope.hadoop;

import java.io.IOException;
import java.io.InputStream;
import java.io.InterruptedIOException;
import java.net.HttpURLConnection;
import java.net.URI;
import java.net.URLEncoder;
import java.security.PrivilegedExceptionAction;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.web.URLConnectionFactory;
import org.apache.hadoop.security.UserGroupInformation;
import org.apache.hadoop.security.authentication.client.AuthenticationException;

/** Opens a NameNode's pages as {@code hdfs fsck} does: with SPNEGO, and the trust store of {@code ssl-client.xml}. */
final class Web {
  private static final int CONNECTING_MS = 10_000;
  private static final int PROMPT_ANSWER_MS = 30_000;
  /** For each read. fsck can pause for long on a busy NameNode. */
  private static final int FSCK_SILENCE_MS = 600_000;

  private final URLConnectionFactory connections;

  Web(Configuration conf) {
    connections = URLConnectionFactory.newDefaultURLConnectionFactory(CONNECTING_MS, PROMPT_ANSWER_MS, conf);
  }

  static String encode(String text) throws IOException {
    return URLEncoder.encode(text, "UTF-8");
  }

  InputStream open(String address) throws IOException {
    UserGroupInformation user = UserGroupInformation.getCurrentUser();
    try {
      // Outside this, SPNEGO would look for a ticket and pass over a login from a keytab.
      return user.doAs((PrivilegedExceptionAction<InputStream>) () -> openAs(user, address));
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException();
    }
  }

  private InputStream openAs(UserGroupInformation user, String address) throws IOException {
    boolean isSecure = UserGroupInformation.isSecurityEnabled();
    if (isSecure && !user.hasKerberosCredentials()) {
      throw new IOException("there is no Kerberos ticket");
    }
    String name = isSecure ? "" : (address.contains("?") ? "&" : "?") + "user.name=" + encode(user.getShortUserName());
    URI uri = URI.create(address + name);

    HttpURLConnection connection;
    try {
      connection = (HttpURLConnection) connections.openConnection(uri.toURL(), isSecure);
    } catch (AuthenticationException e) {
      throw new IOException("the login was refused: " + rootCause(e), e);
    }
    connection.setInstanceFollowRedirects(false);
    if (uri.getPath().endsWith("/fsck")) {
      connection.setReadTimeout(FSCK_SILENCE_MS);
    }
    if (connection.getResponseCode() != HttpURLConnection.HTTP_OK) {
      throw new IOException("it answers " + connection.getResponseCode() + " to " + user);
    }
    return connection.getInputStream();
  }

  /** Hadoop wraps the reason, such as an unknown certificate, in messages that say only that something failed. */
  static String rootCause(Throwable e) {
    Throwable cause = e;
    while (cause.getCause() != null) {
      cause = cause.getCause();
    }
    return Replies.firstLine(cause);
  }
}
