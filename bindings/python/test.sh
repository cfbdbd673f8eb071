#!/usr/bin/env bash
# Builds the package without optimisation and runs its tests. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"

install maturin pytest numpy mpmath scipy matplotlib
wheels="$CARGO_TARGET_DIR/python-wheels"
rm -rf "$wheels"
maturin build --quiet --profile dev --compression-method stored --auditwheel skip --out "$wheels"
install --force-reinstall --no-deps "$wheels"/*.whl
OPENBLAS_NUM_THREADS=1 python -m pytest -q -p no:cacheprovider "$@"
