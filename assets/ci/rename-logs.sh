# GitHub refuses a whole upload if a name holds a character that Windows forbids, and guests choose their logs' names.
[ ! -d logs ] || find logs -depth -name "$(printf '*[":<>|*?\r\n]*')" -exec sh -c '
  mv --backup=numbered -T "$1" "${1%/*}/$(printf %s "${1##*/}" | tr "\":<>|*?\r\n" _)"
' sh {} \;
