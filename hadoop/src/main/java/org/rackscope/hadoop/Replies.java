package org.rackscope.hadoop;

/** The lines that {@code rackscope} reads from our standard output, among whatever Hadoop writes there. */
final class Replies {
  static final String MARK = "@rackscope";

  private Replies() {}

  static void say(String... fields) {
    StringBuilder line = new StringBuilder(MARK);
    for (String field : fields) {
      line.append('\t').append(field.replaceAll("\\p{Cntrl}", " "));
    }
    System.out.println(line);
  }

  static String firstLine(Throwable e) {
    return (e.getMessage() == null ? e.toString() : e.getMessage()).split("\n", 2)[0];
  }
}
