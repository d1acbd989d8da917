#!/bin/sh
# Saves $_p_text in a private file, whose name ends in $_p_extension, and names that in $_p_file.
# The home folder is tried first, so that Python and Node.js find the modules that were copied there.

for _p_dir in "$HOME" /tmp /dev/shm -; do
  [ "$_p_dir" != - ] || { echo "no folder can be written to" >&2; exit 1; }
  # shellcheck disable=SC3028
  _p_file=$_p_dir/.provision-$$-${RANDOM-}$_p_extension
  (umask 077; set -C; : >"$_p_file") 2>/dev/null && break
done
trap 'rm -f "$_p_file"' EXIT
printf %s "$_p_text" >>"$_p_file" || exit
