#!/bin/sh
# Functions with which a wrapper reports to us inside its output (see src/transport/ssh/marks.ts).
# The caller sets _p_token. Names start with _p_ because they share a shell with the user's script.

_p_mark() { printf '%s %s\n' "$_p_token" "$*"; }

# Reports the exit status, and then the state of the files that sshd and PAM read once for each connection.
# If those have changed, the next command gets a new connection.
_p_end() {
  _p_mark stderr-end >&2
  _p_mark status "$1"
  # stat is the slowest part of a quick step, and starts sooner with no locale or time zone to load.
  export PATH="/usr/bin:/bin:$PATH" LC_ALL=C TZ=UTC0
  exec stat -Lc "$_p_token login %i.%s.%z" \
    /etc/passwd /etc/group /etc/nsswitch.conf /etc/login.defs \
    /etc/environment /etc/default/locale /etc/locale.conf ~/.pam_environment ~/.ssh/environment \
    /etc/security/pam_env.conf /etc/security/limits.conf /etc/security/limits.d/* /etc/security/group.conf \
    /etc/pam.d /etc/pam.d/sshd /etc/pam.d/common-* /etc/pam.d/*-auth \
    /etc/ssh/sshd_config /etc/ssh/sshd_config.d /etc/ssh/sshd_config.d/* /run/sshd.pid 2>/dev/null
}
