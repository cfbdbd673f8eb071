#!/usr/bin/env bash
# Runs `cargo build` on this crate with the given arguments, and prints the path of the program.
set -euo pipefail
here=$(dirname "$0")
# Beside the main crate's, so that the two share their dependencies.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$here/../../target}
cargo build --manifest-path "$here/Cargo.toml" --message-format json-render-diagnostics "$@" |
    sed -n 's/.*"executable":"\([^"]*\)".*/\1/p'
