#!/bin/sh
# Links as `cargo zigbuild` does. From the end of this name, rustc learns which options to give it.
exec cargo-zigbuild zig cc -- -target "$RACKSCOPE_ZIG_TARGET" "$@"
