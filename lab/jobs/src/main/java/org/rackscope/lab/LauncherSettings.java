package org.rackscope.lab;

import java.net.URL;

/** A NodeManager parses all of Hadoop's settings twice for each container. A thread with this loader finds few. */
public final class LauncherSettings extends ClassLoader {
  public LauncherSettings() {
    super(LauncherSettings.class.getClassLoader());
  }

  @Override
  public URL getResource(String name) {
    if ("core-site.xml".equals(name)) {
      return super.getResource("launcher-site.xml");
    }
    return name.endsWith(".xml") ? null : super.getResource(name);
  }
}
