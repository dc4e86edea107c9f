#!/bin/sh
# Makes the server that the tests of peg setup boot: Debian 12 with systemd, sshd and sudo, and no git, Node or web
# server. It will have no network, so the packages that it may install are downloaded now, into a source of its own.
# Needs root, mmdebstrap and dpkg-dev.
set -eu
image=$(dirname -- "$0")/../node_modules/.cache/bare-debian
[ ! -d "$image" ] || exit 0

rm -rf --one-file-system "$image.new"
mkdir -p "$image.new"
# shellcheck disable=SC2016
mmdebstrap --quiet --variant=minbase --include=systemd,systemd-sysv,dbus,openssh-server,sudo \
  --dpkgopt=force-unsafe-io \
  --customize-hook='chroot "$1" apt-get install -qq --download-only --no-install-recommends \
    ca-certificates caddy certbot git nginx nodejs python3-certbot-nginx' \
  --customize-hook='mkdir "$1/packages" && mv "$1"/var/cache/apt/archives/*.deb "$1/packages"' \
  bookworm "$image.new"
(cd "$image.new/packages" && dpkg-scanpackages . >Packages 2>/dev/null)
echo 'deb [trusted=yes] file:/packages ./' >"$image.new/etc/apt/sources.list"
mv "$image.new" "$image"
