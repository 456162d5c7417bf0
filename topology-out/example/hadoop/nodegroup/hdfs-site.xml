<?xml version="1.0" encoding="UTF-8"?>
<!-- Written by Rackscope. Merge all of these into every NameNode's hdfs-site.xml, with the paths as the NameNode sees them. -->
<!-- Warning: with node groups, Hadoop's policy for erasure-coded files takes each host for a rack, and most such files get a real rack whose loss destroys them. If you have any, put rackscope-hadoop.jar on the class path and also set dfs.block.placement.ec.classname to org.apache.hadoop.hdfs.server.blockmanagement.RackscopeStripedPlacementPolicy. -->
<configuration>
  <property>
    <name>dfs.block.replicator.classname</name>
    <value>org.apache.hadoop.hdfs.server.blockmanagement.BlockPlacementPolicyWithNodeGroup</value>
  </property>
  <property>
    <name>net.topology.script.file.name</name>
    <value>/srv/rackscope/topology-out/hadoop/nodegroup/topology.sh</value>
  </property>
  <property>
    <name>net.topology.impl</name>
    <value>org.apache.hadoop.net.NetworkTopologyWithNodeGroup</value>
  </property>
  <property>
    <name>dfs.use.dfs.network.topology</name>
    <value>false</value>
  </property>
  <property>
    <name>dfs.namenode.reject-unresolved-dn-topology-mapping</name>
    <value>true</value>
  </property>
</configuration>
