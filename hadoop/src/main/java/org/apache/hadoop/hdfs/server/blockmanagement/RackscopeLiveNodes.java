package org.apache.hadoop.hdfs.server.blockmanagement;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.net.NetworkTopology;
import org.apache.hadoop.net.Node;
import org.apache.hadoop.net.NodeBase;
import org.rackscope.hadoop.PlacementTable;
import org.rackscope.hadoop.Ranking;

/**
 * The live DataNodes, numbered for a {@link Ranking}. Hosts come from the table, but racks from the
 * NameNode: its own rack check must agree with every choice, also while it has an old topology cached.
 */
final class RackscopeLiveNodes {
  /**
   * One usual heartbeat. A node's state can change while the number of nodes does not, so the list is made
   * anew.
   */
  private static final long FRESH_NANOS = TimeUnit.SECONDS.toNanos(3);

  final DatanodeDescriptor[] nodes;
  /** Each node's weight over the mean. */
  final double[] relativeWeights;
  final Ranking ranking;
  /** At least one. */
  final int racksInService;
  private final Map<String, Integer> rackNumbers = new HashMap<>();
  private final Map<StorageType, Integer> nodesByType = new EnumMap<>(StorageType.class);
  private final NetworkTopology cluster;
  private final Map<Node, Integer> numbers = new IdentityHashMap<>();
  private final PlacementTable table;
  private final long madeAt = System.nanoTime();

  RackscopeLiveNodes(PlacementTable table, NetworkTopology cluster, RackscopeLiveNodes earlier) {
    this.table = table;
    this.cluster = cluster;
    nodes = inTableOrder(table, cluster);
    for (DatanodeDescriptor node : nodes) {
      numbers.put(node, numbers.size());
      for (StorageType type : node.getStorageTypes()) {
        nodesByType.merge(type, 1, Integer::sum);
      }
    }
    racksInService = Math.max(1, countRacksInService());

    double[] weights = weights();
    double mean = Arrays.stream(weights).average().orElse(1);
    relativeWeights = Arrays.stream(weights).map(weight -> weight / mean).toArray();

    int[] hosts = numberGroups(node -> hostOf(node, table, cluster), new HashMap<>());
    int[] racks = numberGroups(node -> rackOf(node, cluster), rackNumbers);
    ranking = new Ranking(hosts, racks, weights);
    if (earlier != null) {
      int[] earlierNumbers = Arrays.stream(nodes).mapToInt(earlier::numberOf).toArray();
      ranking.inherit(earlier.ranking, earlierNumbers);
    }
  }

  /** The NameNode's DataNodes in the table's order, which breaks ties. Those that the table lacks come last. */
  private static DatanodeDescriptor[] inTableOrder(PlacementTable table, NetworkTopology cluster) {
    List<DatanodeDescriptor> found = new ArrayList<>();
    for (Node leaf : cluster.getLeaves(NodeBase.ROOT)) {
      if (leaf instanceof DatanodeDescriptor) {
        found.add((DatanodeDescriptor) leaf);
      }
    }

    found.sort(Comparator.comparingInt(node -> {
      PlacementTable.Row row = table.find(node);
      return row == null ? Integer.MAX_VALUE : row.position;
    }));
    return found.toArray(new DatanodeDescriptor[0]);
  }

  private int countRacksInService() {
    Set<String> racks = new HashSet<>();
    for (DatanodeDescriptor node : nodes) {
      if (node.isInService()) {
        racks.add(rackOf(node, cluster));
      }
    }
    return racks.size();
  }

  /** Each node's weight in the table. One that the table lacks gets the median of the others. */
  private double[] weights() {
    PlacementTable.Row[] rows = Arrays.stream(nodes).map(table::find).toArray(PlacementTable.Row[]::new);
    double[] known = Arrays.stream(rows).filter(Objects::nonNull).mapToDouble(row -> row.weight).sorted().toArray();
    double median = known.length == 0 ? 1 : known[known.length / 2];

    return Arrays.stream(rows).mapToDouble(row -> row == null ? median : row.weight).toArray();
  }

  /** With node groups a location is {@code /rack/host}, but that of a stranger may lack the host. */
  static String rackOf(Node node, NetworkTopology cluster) {
    String location = node.getNetworkLocation();
    int lastSlash = location.lastIndexOf('/');
    return cluster != null && cluster.isNodeGroupAware() && lastSlash > 0 ? location.substring(0, lastSlash) : location;
  }

  /** By the table, or for a DataNode that it lacks by the node group, if there are node groups. */
  static String hostOf(DatanodeDescriptor node, PlacementTable table, NetworkTopology cluster) {
    return cluster.isNodeGroupAware() && table.find(node) == null ? node.getNetworkLocation() : table.hostOf(node);
  }

  /** Gives each node the number of its host or rack, and notes each name's number in {@code groups}. */
  private int[] numberGroups(Function<DatanodeDescriptor, String> name, Map<String, Integer> groups) {
    return Arrays.stream(nodes).map(name).mapToInt(key -> groups.computeIfAbsent(key, k -> groups.size())).toArray();
  }

  int numberOf(Node node) {
    return numbers.getOrDefault(node, Ranking.NONE);
  }

  /** For any machine, DataNode or not. {@link Ranking#NONE} if its rack has no DataNode. */
  int rackNumberOf(Node node) {
    return rackNumbers.getOrDefault(rackOf(node, cluster), Ranking.NONE);
  }

  int nodesWith(StorageType type) {
    return nodesByType.getOrDefault(type, 0);
  }

  boolean isCurrent(PlacementTable latest) {
    return latest == table && cluster.getNumOfLeaves() == nodes.length && System.nanoTime() - madeAt < FRESH_NANOS;
  }
}
