<?xml version="1.0" encoding="UTF-8"?>
<!-- Written by Rackscope. Merge all of these into every NameNode's hdfs-site.xml, with the paths as the NameNode sees them. -->
<configuration>
  <property>
    <name>dfs.block.replicator.classname</name>
    <value>org.apache.hadoop.hdfs.server.blockmanagement.RackscopePlacementPolicy</value>
  </property>
  <property>
    <name>net.topology.script.file.name</name>
    <value>/srv/rackscope/topology-out/topology.sh</value>
  </property>
  <property>
    <name>dfs.block.placement.ec.classname</name>
    <value>org.apache.hadoop.hdfs.server.blockmanagement.RackscopeStripedPlacementPolicy</value>
  </property>
  <property>
    <name>rackscope.placement.file</name>
    <value>/srv/rackscope/topology-out/hadoop/plugin/placement.txt</value>
  </property>
</configuration>
