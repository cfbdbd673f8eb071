#!/usr/bin/env bash
# Sweeps a membrane of N×N nodes on RANKS ranks, and prints its 6 lowest branches as CSV.
set -euo pipefail
here=$(dirname "$0")
if ! [[ ${1-} =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 RANKS --side N [PETSc's options]" >&2
    exit 2
fi
"$here/need.sh"
program=$("$here/build.sh" --profile "${EIGENPATH_PROFILE:-release}" --example membrane)
exec "$here/local.sh" "$1" "$program" "${@:2}"
