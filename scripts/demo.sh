#!/bin/sh
# Installs peghook in a scratch repository, and pushes two revisions of two trees.
set -eu
peghook=$(CDPATH='' cd -P -- "$(dirname -- "$0")/.." && pwd)/dist/peghook.cjs
cd "$(mktemp -d "${TMPDIR:-/tmp}/peghook-demo.XXXXXX")"

# The demo neither reads nor needs your git settings.
# shellcheck disable=SC2046
unset $(git rev-parse --local-env-vars)
export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
export GIT_AUTHOR_NAME=demo GIT_AUTHOR_EMAIL=demo@localhost
export GIT_COMMITTER_NAME=demo GIT_COMMITTER_EMAIL=demo@localhost

show() {
  printf '\n$ %s\n' "$*"
  "$@"
}

echo '$ peghook install site.git www'
node "$peghook" install site.git www
git init --quiet --initial-branch=main work
cd work
git remote add deploy ../site.git
for version in 1 2; do
  for tree in docs games/maze; do
    mkdir -p "$tree"
    echo "<h1>$tree, version $version</h1>" >"$tree/index.html"
    echo 'h1 { color: teal }' >"$tree/style.css"
  done
  git add .
  git commit --quiet --message "Version $version"
  show git tag "deploy/$version"
  show git push --quiet --tags deploy
done
cd ..

echo
echo 'The content root:'
find www -name .peghook -prune -o -type f -print | sort
show cat www/docs/deploy
show cat "www/docs/$(head -n 1 www/docs/deploy)"
printf '\nLook around in %s, and delete it when you are done.\n' "$PWD"
