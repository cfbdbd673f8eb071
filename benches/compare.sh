#!/usr/bin/env bash
# Prints every table of docs/performance.md. With arguments, only those sections of compare.py.
set -euo pipefail
cd "$(dirname "$0")/.."
tests/need.sh m4 time
python="${CARGO_TARGET_DIR:-target}/bench-env/bin/python"
[ -x "$python" ] || python3 -m venv "${python%/bin/python}"
"$python" -m pip install --quiet --disable-pip-version-check numpy scipy pymablock python-flint
[ -n "${EXPAND:-}" ] || cargo build --quiet --release --all-features --example expand
"$python" benches/compare.py "$@"
if [ $# -eq 0 ]; then
    for bench in sampling sparse_memory; do
        echo
        RAYON_NUM_THREADS=1 cargo bench --quiet --all-features --bench "$bench"
    done
fi
