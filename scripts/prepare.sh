#!/bin/sh
# Installs the dependencies and builds, where either is out of date.
set -eu
cd "$(dirname -- "$0")/.."

# Whether $1 is missing, or older than something in the paths that follow.
stale() {
  made=$1
  shift
  [ ! -f "$made" ] || [ -n "$(find "$@" -newer "$made")" ]
}

if stale node_modules/.package-lock.json package-lock.json; then
  command -v npm >/dev/null || { echo 'npm is missing: it is needed once, to build' >&2 && exit 1; }
  echo 'Installing dependencies...' >&2
  npm ci --ignore-scripts --include=dev --no-audit --no-fund --loglevel=error >&2
fi
if stale dist/NOTICES.txt src scripts package.json node_modules/.package-lock.json; then
  node scripts/build.js
fi
