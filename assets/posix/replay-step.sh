#!/usr/bin/env bash

# Runs the script on stdin as one step. Takes what to run first, and then the exit codes that pass beside 0.
step() {
  script=$(cat)
  if [ -n "${login_shell-}" ]; then
    bash -lc "$(declare -f variables)"'; (cd; eval "$1"; script=$2; set --; eval "$script")' bash "$1" "$script"
  else
    (cd || :; eval "$1"; set --; eval "$script")
  fi </dev/null
  status=$?
  case " 0 ${*:2} " in *" $status "*) ;; *) exit "$status" ;; esac
}
