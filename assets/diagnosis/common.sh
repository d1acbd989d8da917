# shellcheck shell=sh
# The start of every script in this folder. They only read, and print lines of the form "LABEL<tab>TEXT".
export PATH="$PATH:/usr/local/bin:/usr/sbin:/sbin" LC_ALL=C TZ=UTC SYSTEMD_PAGER='' SYSTEMD_COLORS=0

label() { awk -v label="$1" '{ print label "\t" $0 }'; }

# Asking a stopped Docker would start it, through its socket.
has_docker() { [ -e /var/run/docker.pid ] && command -v docker >/dev/null; }

# Prints the last $3 lines that unit $1 wrote since the Unix time $2, to the journal or to a file that it names.
unit_log() {
  journal() { journalctl --quiet --all --output=cat --since="$(date -d "@$2" '+%F %T')" --lines="$3" "$1"; }
  own=$(
    journal "_SYSTEMD_UNIT=$1" "$2" "$3"
    systemctl cat -- "$1" | grep -oE '(>|=append:|=file:|=truncate:) ?/[^ "'\'';&]+' | sed 's,^[^/]*,,' | sort -u |
      while read -r file; do [ ! -f "$file" ] || tail -n "$3" "$file"; done
  )
  # If the program never ran, systemd's own messages say why.
  if [ -n "$own" ]; then printf '%s\n' "$own"; else journal "--unit=$1" "$2" "$3"; fi
}

container_log() { docker logs --since="$2" --tail="$3" -- "$1" 2>&1; }
