#!/usr/bin/env bash
# Installs each named program that is missing, from the system package of the same name.
set -euo pipefail
for program in "$@"; do
    type -P "$program" >/dev/null && continue
    if ! type -P apt-get >/dev/null; then
        echo "$program is missing; install it with your package manager" >&2
        exit 1
    fi
    as_root=$([ "$(id -u)" -eq 0 ] || echo sudo)
    $as_root apt-get update -qq
    $as_root apt-get install -qq -y "$program"
done
