#!/bin/sh
# Usage: stage.sh folder|script TOKEN
# Makes a private folder and reports it as a mark. With "script", stdin is saved there in a file that removes the
# folder when it is run.

kind=$1 name=.provision-$2
# A script may contain secrets, so it stays off the disk if it can. Copied files may be too large for memory.
if [ "$kind" = script ]; then set -- /dev/shm /tmp "$HOME"; else set -- "$HOME" /tmp /dev/shm; fi

for parent; do
  folder=$parent/$name
  mkdir -m 700 "$folder" 2>/dev/null || continue
  if [ "$kind" = script ] && ! { echo "rm -rf '$folder'"; cat; } >"$folder/script"; then
    rm -rf "$folder"
    exit 1
  fi
  _p_mark folder "$folder"
  exit
done
echo "no folder can be written to" >&2
exit 1
