#!/usr/bin/env bash
# Usage: .ci/released-programs.sh [COMMIT...]
# Compiles each release's agent, collector, lab and tests against today's libraries, and fails if one of its
# sample files has been edited.
set -euo pipefail
cd "$(dirname "$0")/.."

readonly root="$PWD"
# `lab/src/releases.rs` has the same list.
(($#)) || set -- fc34647 784bfda

for commit in "$@"; do
  git diff --exit-code --stat --no-renames --diff-filter=MD "$commit" -- 'tests/formats-*'

  old="$root/target/released-programs"
  rm -rf "$old"
  mkdir -p "$old"
  # With today's times, so that another release's check never counts as up to date.
  git -C "$root" archive "$commit" | tar --touch -x -C "$old"
  cp "$root/Cargo.lock" "$old"
  cd "$old"

  # The release's own libraries go, so that nothing can use them. Their tests stay, in packages that
  # have the same dependencies.
  cp -r tests/. lab/tests/
  cp -r input/tests/. collector/tests/
  rm -r src input wire

  # What is left of the root manifest is the workspace, with the three libraries taken from this checkout.
  # Today's profiles let Cargo find the dependencies checked. The version keeps the release's crates apart
  # from today's.
  sed -i \
    -e '/^\[workspace\]/,$!d' \
    -e '/^\[profile/,$d' \
    -e '/^default-members/d' \
    -e 's|^members = .*|members = ["agent", "collector", "lab"]|' \
    -e 's|^version = .*|version = "0.0.0"|' \
    -e '/^rackscope.* = { path = /s|path = "|path = "../../|' \
    Cargo.toml
  sed -n '/^\[profile/,$p' "$root/Cargo.toml" >>Cargo.toml

  cargo check --workspace --all-targets --target-dir "$root/target"
  cd "$root"
done
