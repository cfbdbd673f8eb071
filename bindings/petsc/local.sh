#!/usr/bin/env bash
# local.sh RANKS PROGRAM [ARGUMENTS]: runs that many ranks on this machine, one thread each, over
# shared memory and loopback only. They may outnumber the cores, so waiting ranks yield.
set -euo pipefail
ranks=$1
shift
export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 RAYON_NUM_THREADS=1
# Keeps hwloc from looking for displays.
export HWLOC_COMPONENTS=-gl
exec mpirun -n "$ranks" --host "localhost:$ranks" --oversubscribe --bind-to none --stdin none \
    --allow-run-as-root --mca plm isolated --mca oob_tcp_if_include lo --mca btl self,vader \
    --mca pml "${PML:-ob1}" --mca btl_vader_single_copy_mechanism none \
    --mca mpi_yield_when_idle 1 "$@"
