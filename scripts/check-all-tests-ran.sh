#!/bin/sh
# Fails unless the last npm test left a result for every file that imports tap, whatever its name or folder.
set -eu
cd "$(dirname -- "$0")/.."

left_out=$(
  grep -rlE "(from |require\(|import\()['\"]tap['\"]" . --exclude-dir=node_modules --exclude-dir=.git --exclude-dir=.tap \
    --include='*.js' --include='*.[cm]js' --include='*.ts' | while read -r file; do
    grep -qs '^ *ok ' ".tap/results/$file.tap" || echo "  ${file#./}"
  done
)
[ -n "$left_out" ] || exit 0
printf 'No test of these files ran:\n%s\n' "$left_out" >&2
echo 'npm test runs the files in test/ whose names end in .test.js: rename or move them, or see why they skip.' >&2
exit 1
