package org.rackscope.hadoop;

import java.io.BufferedReader;
import java.io.IOException;
import java.util.Arrays;
import java.util.Collection;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import org.apache.hadoop.hdfs.protocol.DatanodeID;

/** Each DataNode's host and weight, as in {@code placement.txt}. It never changes once read. */
public final class PlacementTable {
  /** Knows no DataNode. */
  public static final PlacementTable EMPTY = new PlacementTable();
  private static final String FIRST_LINE = "rackscope-placement 1";
  private static final int MOST_ROWS = 100_000;

  /** One line of the table. */
  public static final class Row {
    public final int position;
    public final String rack;
    public final String host;
    public final double weight;

    Row(int position, String rack, String host, double weight) {
      this.position = position;
      this.rack = rack;
      this.host = host;
      this.weight = weight;
    }
  }

  private final Map<String, Row> rows = new HashMap<>();

  private PlacementTable() {}

  /** Reads up to the line {@code end}, which shows that the table is whole. */
  public static PlacementTable read(BufferedReader lines) throws IOException {
    if (!FIRST_LINE.equals(lines.readLine())) {
      throw new IOException("line 1 is not \"" + FIRST_LINE + "\"; use the jar of the release that wrote it");
    }
    PlacementTable table = new PlacementTable();
    for (int number = 2; number < MOST_ROWS; number++) {
      String line = lines.readLine();
      if (line == null) {
        break;
      }
      if ("end".equals(line)) {
        return table;
      }
      if (!line.isEmpty() && !line.startsWith("#")) {
        table.add(line.split(" "), number);
      }
    }
    throw new IOException("it is cut off before the line \"end\"; copy it again");
  }

  private void add(String[] words, int line) throws IOException {
    double weight;
    try {
      weight = Double.parseDouble(words.length > 2 ? words[2] : "");
    } catch (NumberFormatException e) {
      weight = Double.NaN;
    }
    if (!(weight > 0 && weight < Double.POSITIVE_INFINITY)) {
      throw new IOException("line " + line + " has no weight above zero; run `rackscope export`");
    }
    Row row = new Row(line, words[0], words[1], weight);
    Arrays.stream(words).skip(3).forEach(name -> rows.put(name, row));
  }

  /** Null for a DataNode that was not surveyed. */
  public Row find(DatanodeID node) {
    Row row = rows.get(node.getIpAddr());
    if (row != null || node.getHostName() == null) {
      return row;
    }
    String name = node.getHostName().toLowerCase(Locale.ROOT);
    return rows.containsKey(name) ? rows.get(name) : rows.get(name.split("\\.", 2)[0]);
  }

  /** A DataNode that was not surveyed is taken to have a host to itself. */
  public String hostOf(DatanodeID node) {
    Row row = find(node);
    return row == null ? "/" + node.getXferAddr() : row.host;
  }

  /** How many of the nodes are on the host of {@code like}. */
  public long countOnHostOf(DatanodeID like, Collection<? extends DatanodeID> nodes) {
    String host = hostOf(like);
    return nodes.stream().filter(node -> hostOf(node).equals(host)).count();
  }

  /** Whether a move would leave more replicas together on a host than there were. */
  public boolean crowdsHost(Collection<? extends DatanodeID> holders, DatanodeID from, DatanodeID to) {
    return !hostOf(from).equals(hostOf(to)) && countOnHostOf(to, holders) >= countOnHostOf(from, holders);
  }
}
