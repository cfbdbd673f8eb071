#!/usr/bin/env bash
# Checks the format, the lints and the reference of this crate.
set -euo pipefail
here=$(dirname "$0")
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$here/../../target}
crate=(--manifest-path "$here/Cargo.toml")
"$here/need.sh"
cargo fmt "${crate[@]}" --check
cargo clippy "${crate[@]}" --all-targets --test ranks -- -D warnings
RUSTDOCFLAGS="-D warnings" cargo doc "${crate[@]}" --no-deps
# PETSc's macros wrap MPI's calls in expressions whose value is unused.
# shellcheck disable=SC2046
mpicc -fsyntax-only -Wall -Wno-unused-value -Werror $(pkg-config --cflags PETSc) "$here/src/shim.c"
