#!/bin/sh
# Usage: place.sh inspect|write UID GID HOME [sudo]
# Functions that put a copy's files in place. src/transport/posix/placement.ts appends the calls, and docs/copies.md
# has the rules. Every destination is inspected before anything is changed. Folders are made here and not by tar,
# so that tar never changes the owner or mode of one that exists.
# shellcheck disable=SC2046,SC2086

phase=$1 uid=$2 gid=$3 home=$4 sudo=$5
root=$sudo
[ "$uid" != 0 ] || root=1
umask 022

fail() {
  printf '%s\n' "$*" >&2
  exit 1
}

exists() { [ -e "$1" ] || [ -L "$1" ]; }

is_in_home() {
  case $(cd -P "${1%/*}/" && pwd)/ in "$(cd -P "$home" && pwd)"/*) ;; *) false ;; esac
}

# The owner of a read-only folder can make it writable.
may_write() { [ -w "$1/" ] || { [ -z "$root" ] && [ -O "$1/" ]; }; }

# Sets $rights and $owner, without depending on stat.
read_owner() {
  set -f
  set -- $(ls -nd "$1")
  set +f
  rights=$1 owner=$3
}

# --- Lists of paths. sh has no arrays, so a list holds numbers, and the paths are in path1, path2 and so on.

count=0 read_only='' obstacles='' missing='' to_chown='' modes=''

# Usage: add LIST PATH
add() {
  count=$((count + 1))
  eval "path$count=\$2 $1=\"\$$1 $count\""
}

# Usage: each COMMAND $LIST. Runs the command on the paths, 200 at a time.
each() {
  action=$1
  shift
  while [ $# != 0 ]; do
    paths='' size=0
    while [ $# != 0 ] && [ $size != 200 ]; do
      paths="$paths \"\$path$1\"" size=$((size + 1))
      shift
    done
    eval "$action $paths" || exit
  done
}

# --- Inspection. It fills the lists, and stops at the first thing that the login user may not do.

reported_folders='' overwrite_in='' through_link=''

need_root() {
  if [ -n "$root" ] || [ "$phase" != inspect ]; then fail "$1 is not writable"; fi
  _p_mark needs-root "$1"
  if sudo -n true 2>/dev/null; then
    _p_mark sudo allowed
  elif command -v sudo >/dev/null; then
    _p_mark sudo refused
  fi
  exit 0
}

# Usage: report_if_folder DESTINATION INDEX. A single file goes into its destination if that is a folder.
report_if_folder() { [ ! -d "$1" ] || reported_folders="$reported_folders $2"; }

stop_if_folders_reported() {
  [ -n "$reported_folders" ] || return 0
  [ "$phase" = inspect ] || fail "a destination became a folder during the copy"
  _p_mark folders $reported_folders
  exit 0
}

# Writable files in a folder that is not writable can be overwritten without root, but root is better.
report_overwrites() {
  [ -n "$overwrite_in" ] || return 0
  _p_mark can-overwrite
  need_root "$overwrite_in"
}

# In a sticky folder such as /tmp, only the owner may replace a file.
check_replaceable() {
  if [ -n "$root" ] || [ ! -k "${1%/*}/" ] || [ -O "${1%/*}/" ]; then return; fi
  read_owner "$1"
  [ "$owner" = "$uid" ] || need_root "$1"
}

# Usage: plan_move_aside PATH WANTED_KIND ROLE
# Outside the home folder, another user's path is moved only from inside a copied tree, three or more levels deep.
plan_move_aside() {
  check_replaceable "$1"
  read_owner "$1"
  if ! is_in_home "$1" && { [ "$owner" != "$uid" ] || [ "$uid" = 0 ]; }; then
    case $3$1 in
      tree/*/*/* | receiver/*/*/*) ;;
      *) fail "$1 is not a $2, and may belong to the system; remove it first" ;;
    esac
  fi
  add obstacles "$1"
}

plan_writable() { [ -w "$1/" ] || add read_only "$1/"; }

plan_mode() {
  case "$modes " in *" $mode "*) ;; *) modes="$modes $mode" ;; esac
  add "mode_$mode" "$folder"
}

inspect_missing_folder() {
  parent=${folder%/*}
  if [ -d "$parent/" ]; then
    may_write "$parent" || need_root "${parent:-/}"
    plan_writable "$parent"
  fi
  ! exists "$folder" || plan_move_aside "$folder" folder "${role#receiver}"
  add missing "$folder"
  [ -z "$mode" ] || [ "$mode" = 755 ] || plan_mode
  [ -n "$root" ] || return 0
  # A new parent goes to the login user only where that user could have made it.
  if [ "$role" = parent ]; then
    while [ ! -d "$parent/" ]; do parent=${parent%/*}; done
    read_owner "$parent/"
    [ "$owner" = "$uid" ] || [ -k "$parent/" ] || return 0
  fi
  add to_chown "$folder"
}

inspect_existing_folder() {
  if [ ! -x "$folder" ]; then
    _p_mark closed "$folder"
    need_root "$folder"
  fi
  if [ -L "$folder" ]; then
    through_link=1
    return
  fi
  if [ -z "$root" ]; then
    [ -O "$folder" ] || return 0
  else
    read_owner "$folder"
    if [ "$owner" = 0 ]; then
      # Root's folder in the home folder goes to the login user, if it is in the tree or that user cannot enter it.
      case $role$rights in tree* | *d????????[!xt]*) is_in_home "$folder" || return 0 ;; *) return 0 ;; esac
      add to_chown "$folder"
    elif [ "$owner" != "$uid" ]; then
      return 0
    fi
  fi
  [ -z "$mode" ] || plan_mode
}

# Usage: inspect_folder PATH parent|receiver|tree MODE NAME... The names are the files and links that go into it.
inspect_folder() {
  folder=$1 role=$2 mode=$3
  shift 3
  if [ ! -d "$folder" ]; then
    inspect_missing_folder
    return
  fi
  inspect_existing_folder
  [ $# != 0 ] || return 0
  folder=${folder%/}
  if may_write "$folder"; then
    plan_writable "$folder"
  else
    for name; do
      if [ ! -f "$folder/$name" ] || [ -L "$folder/$name" ] || [ ! -w "$folder/$name" ]; then need_root "${folder:-/}"; fi
    done
    overwrite_in=$folder/
  fi
  for name; do
    file=$folder/$name
    if [ -f "$file" ] || [ -L "$file" ]; then
      check_replaceable "$file"
    elif [ -d "$file" ]; then
      plan_move_aside "$file" file "$role"
    elif [ -b "$file" ] || [ -c "$file" ]; then
      fail "$file is a device"
    fi
  done
}

# --- Writing. After a failure $status is not 0, and the remaining calls only clean up.

status=0

move_aside() {
  for old; do
    rmdir "$old" 2>/dev/null && continue
    new=$old.replaced
    while exists "$new"; do new=$new~; done
    mv "$old" "$new" || return
    _p_mark warning "$old was in the way of the copy, and is now $new"
  done
}

# Usage: apply_modes EXTRA_BITS
apply_modes() {
  for mode in $modes; do
    eval "each 'chmod $(printf %o $((0$mode | $1)))' \$mode_$mode"
  done
}

prepare_folders() {
  each 'chmod u+w' $read_only
  each move_aside $obstacles
  each mkdir $missing
  each "chown $uid:$gid" $to_chown
  apply_modes 0700
}

finish_folders() {
  each 'chmod u-w' $read_only
  apply_modes 0
  exit $status
}

overwrite() { [ -f "$2" ] && [ ! -L "$2" ] && cat "$1" >"$2"; }

# Usage: rename TEMPORARY DESTINATION. A mounted file cannot be replaced, so it is overwritten.
rename() {
  if [ -L "$2" ] && [ -d "$2" ]; then rm -f "$2"; fi
  error=$(mv -f "$1" "$2" 2>&1) && return
  overwrite "$1" "$2" && rm -f "$1" && return
  printf '%s\n' "$error" >&2
  false
}

# Usage: finish_file TEMPORARY DESTINATION
finish_file() {
  [ $status = 0 ] && rename "$1" "$2" && return
  status=1
  rm -f "$1"
}

# Usage: unpack ARCHIVE
unpack() {
  unset TAR_OPTIONS
  follow=''
  # Recent GNU tar follows a link to a folder only with -P.
  if [ -n "$through_link" ] && tar -P --version >/dev/null 2>&1; then follow=-P; fi
  tar $follow -xpf "$1" -C / || status=$?
}

give_to_user() { [ -z "$sudo" ] || chown -h "$uid:$gid" "$1"; }

# Usage: put_link TARGET DESTINATION
put_link() {
  [ $status = 0 ] && rm -f "$2" && ln -s -- "$1" "$2" && give_to_user "$2" || status=1
}

# Usage: put_file STAGED TEMPORARY DESTINATION MODE. It is copied and not moved, to get its folder's SELinux label.
put_file() {
  [ $status = 0 ] || return
  umask 077
  if [ -w "${3%/*}/" ]; then
    cat "$1" >"$2" && give_to_user "$2" && chmod "$4" "$2" || status=1
    finish_file "$2" "$3"
  else
    overwrite "$1" "$3" || status=1
  fi
}
