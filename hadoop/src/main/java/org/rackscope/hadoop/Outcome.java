package org.rackscope.hadoop;

import java.util.Locale;

/** How a step ends. {@code docs/applying.md} explains each. */
enum Outcome {
  READY, DONE, ALREADY_DONE, STALE, UNCONFIRMED, OTHER_REPLICA_DROPPED, FAILED;

  void report(long bytes, String detail) {
    Replies.say("step", name().toLowerCase(Locale.ROOT), Long.toString(bytes), detail);
  }
}
