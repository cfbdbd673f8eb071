#!/usr/bin/env bash
# Installs PETSc, MUMPS and Open MPI if they are missing, and SLEPc too with the argument `slepc`.
set -euo pipefail
missing=()
type -P pkg-config >/dev/null || missing+=(pkg-config)
type -P gcc >/dev/null || missing+=(gcc)
{ type -P mpicc && type -P mpirun; } >/dev/null || missing+=(libopenmpi-dev openmpi-bin)
# MUMPS is several times slower on the reference BLAS.
pkg-config --exists PETSc 2>/dev/null || missing+=(libpetsc-real-dev libopenblas0-serial)
if [ "${1-}" = slepc ]; then
    pkg-config --exists SLEPc 2>/dev/null || missing+=(libslepc-real-dev)
fi
[ ${#missing[@]} -gt 0 ] || exit 0
if ! type -P apt-get >/dev/null; then
    echo "install the counterparts of these Debian packages: ${missing[*]}" >&2
    exit 1
fi
as_root=$([ "$(id -u)" -eq 0 ] || echo sudo)
$as_root apt-get update -qq >&2
$as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2
