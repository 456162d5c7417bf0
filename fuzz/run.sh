#!/usr/bin/env bash
# Usage: fuzz/run.sh [SECONDS [TARGET...]]
# Fuzzes each target for so long, ten minutes by default. An input that fails is kept in fuzz/artifacts.
set -euo pipefail
cd "$(dirname "$0")/.."

seconds="${1:-600}"
targets=("${@:2}")
[ "${#targets[@]}" -gt 0 ] || targets=(fsck reports tables labels)

# Long enough for every kind of line, and short enough for thousands of tries a second.
longest_input=4096

# The search starts from the files that the tests read.
samples_of() {
  case "$1" in
    fsck) echo tests/faults/*/*.fsck tests/faults/*/fsck.txt tests/hdfs-2.7.3/*/fsck-*.txt tests/router-*/*.fsck ;;
    reports) echo tests/faults/*/*.report tests/faults/*/report.txt tests/hdfs-2.7.3/*/{dfsadmin,jmx}-* fuzz/samples/jmx.json ;;
    tables) echo tests/round-trips/* tests/formats-1/topology-out/*.* tests/formats-2/*.{csv,yaml} tests/faults/*/topology.yaml fuzz/samples/*.csv tests/faults/labels/*.ini ;;
    labels) echo tests/faults/labels/* tests/formats-1/topology-out/labels.csv ;;
    *) echo "There is no target $1. Choose from fsck, reports, tables and labels." >&2 && return 1 ;;
  esac
}

cargo fuzz --version >/dev/null 2>&1 || cargo install --locked cargo-fuzz

for target in "${targets[@]}"; do
  samples="$(samples_of "$target")"
  mkdir -p "fuzz/corpus/$target"
  for sample in $samples; do
    head -c "$longest_input" "$sample" >"fuzz/corpus/$target/${sample//\//-}"
  done

  # The readers are safe Rust, so a sanitizer would add nothing but the need for a nightly compiler.
  cargo fuzz run --sanitizer none --features libfuzzer --codegen-units 16 "$target" -- \
    -max_total_time="$seconds" -max_len="$longest_input" -timeout=20
done
