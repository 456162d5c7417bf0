<?xml version="1.0" encoding="UTF-8"?>
<!-- All that a NodeManager needs to write a container's files. See LauncherSettings. -->
<configuration>
  <property>
    <name>fs.AbstractFileSystem.file.impl</name>
    <value>org.rackscope.lab.QuickLocalFiles$Context</value>
  </property>
</configuration>
