#!/usr/bin/env bash
# Usage: lab/cold.sh demo|test|ci [COMMIT]
# Times a command as a newcomer meets it: in a fresh clone, with empty caches for Cargo, Maven, Go, pip and Zig.
# After `test` it also times the inner loop. The system's own packages stay as they are.
set -euo pipefail
cd "$(dirname "$0")/.."

readonly work=$PWD/target/cold

timed() {
  local started=$SECONDS
  echo "== $*" >>"$work/log"
  if ! "$@" >>"$work/log" 2>&1; then
    echo "$* failed: see $work/log" >&2
    exit 1
  fi
  echo "$*: $((SECONDS - started)) s"
}

time_the_inner_loop() {
  timed cargo test
  timed cargo test -p rackscope

  echo "After a change of one line in the library:"
  sed -i 's/^const REPLICAS_TRIED: usize = /&1 + /' src/plan/balance/chains.rs
  if git diff --quiet; then
    echo "The line that this script changes is gone. Choose another." >&2
    exit 1
  fi
  timed cargo test -p rackscope
}

case "${1:-}" in
  demo | test) command=(cargo lab "$1") ;;
  ci) command=(.ci/run) ;;
  *) echo "Usage: lab/cold.sh demo|test|ci [COMMIT]" >&2 && exit 2 ;;
esac

# Go makes its downloads read-only.
if [ -d "$work/go" ]; then chmod -R u+w "$work/go"; fi
rm -rf --one-file-system "$work"
git clone --quiet . "$work/rackscope"
git -C "$work/rackscope" checkout --quiet --detach "$(git rev-parse "${2:-HEAD}")"
cd "$work/rackscope"

export CARGO_HOME=$work/cargo MAVEN_OPTS=-Dmaven.repo.local=$work/maven GOPATH=$work/go XDG_CACHE_HOME=$work/cache
timed "${command[@]}"
if [ "$1" = test ]; then time_the_inner_loop; fi
