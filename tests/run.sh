#!/usr/bin/env bash
# Runs every test with every feature. Building MPFR needs m4.
set -euo pipefail
cd "$(dirname "$0")/.."
tests/need.sh m4
cargo test --all-features "$@"
