#!/usr/bin/env bash
# Checks the format, lints and types of the package's Rust and Python.
set -euo pipefail
source "$(dirname "$0")/environment.sh"

cargo fmt --check
cargo clippy --quiet -- -D warnings
install ruff mypy numpy matplotlib
ruff check --no-cache .
ruff format --no-cache --check .
mypy --cache-dir "$CARGO_TARGET_DIR/python-mypy" python/eigenpath
