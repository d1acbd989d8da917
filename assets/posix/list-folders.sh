#!/bin/sh
# Usage: list-folders.sh FOLDER/...
# Prints each folder's entries, as "d" for a real folder or "f" for anything else, the name, and a slash.
# A NUL ends each folder.

for folder; do
  for path in "$folder"* "$folder".[!.]* "$folder"..?*; do
    if [ -d "$path" ] && [ ! -L "$path" ]; then
      printf 'd%s/' "${path##*/}"
    elif [ -e "$path" ]; then
      printf 'f%s/' "${path##*/}"
    fi
  done
  printf '\000'
done
