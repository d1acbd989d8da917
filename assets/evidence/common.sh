# shellcheck shell=sh disable=SC2034
# The start of harm.sh and gather.sh. The caller sets $seconds to how far back they look.
export PATH="$PATH:/usr/local/bin:/usr/sbin:/sbin" LC_ALL=C TZ=UTC SYSTEMD_PAGER='' SYSTEMD_COLORS=0

has() { command -v "$1" >/dev/null; }

# A container shares its host's kernel, so the kernel's messages are not its own.
in_container() { [ -e /run/systemd/container ] || [ -e /run/.containerenv ] || [ -e /.dockerenv ]; }

# Asking a daemon that is stopped would start it, through its socket.
docker_runs() { [ -e /var/run/docker.pid ] && has docker; }

now=$(date +%s.%N)
since=$((${now%.*} - seconds))
