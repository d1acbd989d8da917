#!/bin/sh
# Usage: find-logs.sh PATH...
# Prints one character for each path: y if it exists, n if not, and ? if a folder on the way is closed to this user.

for path; do
  parent=$path
  until [ -e "$parent/" ] || [ -z "$parent" ]; do parent=${parent%/*}; done
  if [ -e "$path" ]; then
    printf y
  elif [ -x "$parent/" ]; then
    printf n
  else
    printf '?'
  fi
done
