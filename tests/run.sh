#!/usr/bin/env bash
# Runs every test with every feature, then those of the bindings. Arguments go to the crate's `cargo test`.
set -euo pipefail
cd "$(dirname "$0")/.."
tests/need.sh m4

# Much of the crate's build keeps only one core busy, so the Python package is tested beside it.
log=$(mktemp)
bindings/python/test.sh >"$log" 2>&1 &
python=$!
trap 'kill "$python" 2>/dev/null || true; rm "$log"' EXIT

# Of the examples, the tests run only `expand`. It holds every precision, so optimising it takes long.
cargo build --all-features --example expand --profile test \
    --config profile.test.package.eigenpath.opt-level=0
cargo test --all-features --tests "$@"
cargo test --all-features --doc "$@"
bindings/petsc/test.sh

status=0
wait "$python" || status=$?
cat "$log"
exit "$status"
