#!/usr/bin/env bash
# Runs the tests on 1, 2 and 3 ranks, each under a time limit. An argument keeps only the tests
# whose names hold it.
set -euo pipefail
here=$(dirname "$0")
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$here/../../target}
"$here/need.sh"
# One call builds both programs side by side.
"$here/build.sh" --test ranks --example membrane >/dev/null
tests=$("$here/build.sh" --test ranks)
cargo test --manifest-path "$here/Cargo.toml" --doc
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
limited() { timeout --kill-after 10 "$@"; }

EIGENPATH_PROFILE=dev limited 300 "$here/run.sh" 3 --side 12 >"$scratch/membrane.csv"
limited 300 "$here/local.sh" 1 "$tests" "$scratch" --example
echo "3 ranks: the example matches the serial library ... ok"
for ranks in 1 2 3; do
    limited 600 "$here/local.sh" "$ranks" "$tests" "$scratch" "$@"
done

# A rank that cannot report to the others must end them all, and say why.
ends_all() {
    local status=0
    limited 60 "$here/local.sh" 2 "$tests" "$scratch" "$1" >"$scratch/log" 2>&1 || status=$?
    if [ "$status" -ne 1 ] || ! grep -q "$2" "$scratch/log"; then
        cat "$scratch/log"
        echo "$1: expected the status 1 and \"$2\", and got the status $status" >&2
        exit 1
    fi
    echo "2 ranks: $1 ... ok"
}
ends_all --lone-panic "a fault on rank 1"
ends_all --lone-failure "PETSc failed on one rank"
