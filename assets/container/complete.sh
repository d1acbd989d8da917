# shellcheck shell=sh
# Runs once for each base image, before prepare.sh. It fixes what is wrong or missing in distributions' own images.

# Debian 11's security suite is gone. The image has packages from it, and those that need them at the very same
# version could not be installed. So they go back to the release's own versions.
leave_dead_suites() {
  dead='^deb.* bullseye-(security|updates) '
  grep -qsE "$dead" /etc/apt/sources.list || return 0
  sed -i -E "/$dead/s/^/# /" /etc/apt/sources.list
  printf 'Package: *\nPin: release n=bullseye\nPin-Priority: 1001\n' >/etc/apt/preferences.d/provision
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get upgrade -y -qq --allow-downgrades -o Dpkg::Options::=--force-confold
  rm /etc/apt/preferences.d/provision
}

# Every VM has these, and minimal RPM images do not.
add_everyday_tools() {
  installer=$(command -v dnf || command -v microdnf || command -v yum) || return 0
  missing=
  for pair in find:findutils tar:tar gzip:gzip awk:gawk hostname:hostname which:which setpriv:util-linux; do
    command -v "${pair%:*}" >/dev/null || missing="$missing ${pair#*:}"
  done
  # shellcheck disable=SC2086
  [ -z "$missing" ] || "$installer" install -y $missing
}

leave_dead_suites </dev/null
add_everyday_tools </dev/null
