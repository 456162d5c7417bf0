#!/usr/bin/env bash
# Usage: .ci/released-programs.sh [COMMIT]
# Compiles a release's agent, collector, lab and tests against today's libraries. By default that is the first release.
set -euo pipefail
cd "$(dirname "$0")/.."

commit="${1:-fc34647}"
root="$PWD"
old="$root/target/released-programs"

rm -rf "$old"
mkdir -p "$old"
git archive "$commit" | tar -x -C "$old"
cp Cargo.lock "$old"
cd "$old"

# The release's own libraries go, so that nothing can use them. Their tests stay, in the lab's package.
rm -r src input wire
cp -r tests/. lab/tests/

# What is left of the root manifest is the workspace, with the three libraries taken from this checkout.
sed -i \
  -e '/^\[workspace\]/,$!d' \
  -e '/^default-members/d' \
  -e 's|^members = .*|members = ["agent", "collector", "lab"]|' \
  -e '/^rackscope.* = { path = /s|path = "|path = "../../|' \
  Cargo.toml

cargo check --release --workspace --all-targets --target-dir "$root/target"
