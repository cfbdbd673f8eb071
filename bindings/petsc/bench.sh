#!/usr/bin/env bash
# bench.sh [SIDE [LAYERS]]: sweeps a thick plate on 1 and 2 ranks, and samples a loop over SLEPc.
set -euo pipefail
here=$(dirname "$0")
model=("${1:-160}" "${2:-8}")
"$here/need.sh" slepc
ours=$("$here/build.sh" --release --bench plate)
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
# shellcheck disable=SC2046
mpicc -O2 "$here/benches/slepc.c" -o "$scratch/slepc" $(pkg-config --cflags --libs SLEPc) -lm

for ranks in 1 2; do
    echo "== eigenpath, $ranks rank(s)"
    # Open MPI counts every message, those of PETSc and MUMPS too.
    PML=ob1,monitoring "$here/local.sh" "$ranks" --mca pml_monitoring_enable 2 \
        --mca pml_monitoring_enable_output 3 --mca pml_monitoring_filename "$scratch/$ranks" \
        "$ours" "${model[@]}"
    awk -F '\t' '($1 == "E" || $1 == "I") && $2 != $3 { count += $5; bytes += $4 }
        END { printf "between ranks: %d messages, %.0f MB\n", count, bytes / 1e6 }' \
        "$scratch/$ranks".*.prof
    echo "== SLEPc, $ranks rank(s)"
    "$here/local.sh" "$ranks" "$scratch/slepc" "${model[@]}"
done
