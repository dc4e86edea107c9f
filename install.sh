#!/bin/sh
# Builds peghook, and installs it in a bare repository.
set -eu
here=$(CDPATH='' cd -P -- "$(dirname -- "$0")" && pwd)

usage() {
  cat <<EOF
usage: $0 <repo.git> <content-root> [--object-format sha1|sha256]
                 [--owner <user>] [--keep <number>] [--keep-days <number>]
                 [--hooks-dir <folder>] [--hook-name <pattern>]
       $0 --demo

Installs or upgrades peghook's hooks in <repo.git>, so that a pushed deploy tag is published in
<content-root>. Either is created if it is absent. --demo tries it out in a scratch folder.
EOF
}

case $#:${1-} in
  *:-h | *:--help) usage && exit ;;
  1:--demo) ;;
  0:* | 1:*) usage >&2 && exit 2 ;;
esac

missing=
need() {
  command -v "$1" >/dev/null || { echo "install.sh: $1 is missing: install $2" >&2 && missing=1; }
}
need node 'Node 18.19 or later'
need git 'git 2.36 or later'
need flock util-linux
[ -z "$missing" ] || exit 1
# shellcheck source=hooks/common.sh
. "$here/hooks/common.sh"
is_new_enough node || {
  echo "install.sh: Node $(node --version) is too old: install Node 18.19 or later" >&2
  exit 1
}

sh "$here/scripts/prepare.sh"
[ "$1" != --demo ] || exec sh "$here/scripts/demo.sh"
exec node "$here/dist/peghook.cjs" install "$@"
