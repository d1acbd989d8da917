# shellcheck shell=sh
# The last lines of units and containers. The arguments are a Unix time, then pairs of "unit" or "container" and a name.

since=$1
shift
while [ $# -ge 2 ]; do
  "$1_log" "$2" "$since" 300 | label "log $(printf %s "$2" | sed 's/\\/\\\\/g')"
  shift 2
done
