# shellcheck shell=sh
# What the installed scripts share.

# Sets $node for the installed copy in $1. A push over SSH may have no node on its PATH.
find_node() {
  node=$1/node
  [ -x "$node" ] || node=$(command -v node) || {
    echo "peghook: the Node that peghook was installed with is gone, and none is on the PATH" >&2
    echo "peghook:   on the host, install Node 18.19 or later, then run install.sh or peghook install again" >&2
    echo "peghook: failed: nothing was published" >&2
    return 1
  }
}

# Whether the Node at $1 is 18.19 or later.
is_new_enough() {
  "$1" -e 'var v = process.versions.node.split("."); process.exit(v[0] * 1000 + +v[1] >= 18019 ? 0 : 1)'
}

# Whether git's config may set peghook.tag, peghook.branch or a site's previews for the repository $1.
# Most hosts set none. Asking git in both hooks would make a push that deploys nothing 8% slower, so
# the shell looks for such a line first. A wrong yes costs only that time.
may_have_keys() {
  for file in "$1/config" "${GIT_CONFIG_SYSTEM:-/etc/gitconfig}" "${GIT_CONFIG_GLOBAL:-${HOME-}/.gitconfig}" \
    "${XDG_CONFIG_HOME:-${HOME-}/.config}/git/config"; do
    [ -r "$file" ] || continue
    while read -r line || [ -n "$line" ]; do
      case $line in
        [Tt][Aa][Gg]* | [Bb][Rr][Aa][Nn][Cc][Hh]* | [Pp][Rr][Ee][Vv][Ii][Ee][Ww][Ss]*) return 0 ;;
        \[[Ii][Nn][Cc][Ll][Uu][Dd][Ee]*) return 0 ;; # [include] or [includeIf]: the key may be in another file
        \[*\]?*) return 0 ;;                         # a key on its section's line: [peghook] tag = v*
      esac
    done <"$file"
  done
  return 1
}

# Whether the repository $1 lacks the branch $2, but has deployed a branch before. Node then warns of it.
was_renamed() {
  ! git --git-dir="$1" show-ref --quiet --verify "refs/heads/$2" &&
    [ -n "$(git --git-dir="$1" for-each-ref --count=1 'refs/tags/deploy/*@[0-9]*')" ]
}

# Whether the ref $2 may deploy in the repository $1, by the config lines "<key> <value>" in $3.
may_deploy_by_config() {
  while read -r key value; do
    branch=${value#refs/heads/}
    case $key:$2 in
      peghook.tag:refs/tags/*) return 0 ;; # Node matches the glob.
      peghook.*.previews:refs/tags/preview/*) return 0 ;;
      peghook.branch:refs/heads/"$branch") return 0 ;;
      peghook.branch:refs/heads/*) was_renamed "$1" "$branch" && return 0 ;;
    esac
  done <<EOF
$3
EOF
  return 1
}

# Whether git's input ($2) may deploy something in the repository $1. If not, Node need not start.
may_deploy() {
  unset keys
  while read -r _ _ ref; do
    case $ref in
      refs/tags/deploy/* | refs/tags/retract/* | refs/peghook-ask/*) return 0 ;;
      refs/tags/*[!0-9a-f]*) ;;                               # not all hex, so the next pattern must not match
      refs/tags/????????????????????????????????) return 0 ;; # a revision's name: 32 hex digits
      '') return 0 ;;                                         # not git's input: Node says so
    esac
    # The config is read once, at the first ref that needs it.
    if [ -z "${keys+read}" ]; then
      keys=
      may_have_keys "$1" && keys=$(git --git-dir="$1" config --get-regexp '^peghook\.(tag|branch|.*\.previews)$')
    fi
    [ -n "$keys" ] && may_deploy_by_config "$1" "$ref" "$keys" && return 0
  done <<EOF
$2
EOF
  return 1
}

# Runs the hook $1 for the repository $2, with git's input $3.
run_hook() {
  # A pusher can pass git -c settings, which must not count as the host's config.
  unset GIT_CONFIG_PARAMETERS GIT_CONFIG_COUNT GIT_CONFIG
  [ -z "$3" ] || may_deploy "$2" "$3" || return 0
  find_node "$2/peghook/program" || return
  # Loading extra certificates doubles Node's start-up, and the hook makes no connection itself.
  # It sets the variable again for the programs that it starts.
  export PEGHOOK_CA_CERTS="${NODE_EXTRA_CA_CERTS-}"
  unset NODE_EXTRA_CA_CERTS
  # A pusher who disconnects must not stop the deploy.
  trap '' HUP PIPE
  # Git lists the config while Node starts. Node reads it on descriptor 3, and knows by the final line
  # break that git did not fail.
  { git --git-dir="$2" config --null --list 2>/dev/null && echo; } |
    "$node" "$2/peghook/program/dist/hook.cjs" "$1" "$2" 3<&0 <<EOF
$3
EOF
  status=$?
  [ "$status" -le 2 ] || echo "peghook: failed: Node ended with status $status; on the host, run peghook doctor, then peghook sync" >&2
  return "$status"
}
