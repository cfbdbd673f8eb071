#!/usr/bin/env bash
# Runs every test with every feature. Building MPFR needs m4.
set -euo pipefail
cd "$(dirname "$0")/.."
tests/need.sh m4
# Of the examples, the tests run only `expand`. It holds every precision, so optimising it takes long.
cargo build --all-features --example expand --profile test \
    --config profile.test.package.eigenpath.opt-level=0
cargo test --all-features --tests "$@"
cargo test --all-features --doc "$@"
