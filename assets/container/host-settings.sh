# shellcheck shell=sh disable=SC2154
# Gives a guest the host's certificates and mirrors. The caller sets the variables.
set -eu

trust_certificates() {
  [ "$(cat /etc/provision/certificates 2>/dev/null)" != "$certificatesId" ] || return 0
  if [ -d /etc/pki/ca-trust ]; then
    anchors=/etc/pki/ca-trust/source/anchors update=update-ca-trust
  else
    anchors=/usr/local/share/ca-certificates update=update-ca-certificates
  fi
  mkdir -p "$anchors" /etc/provision
  rm -f "$anchors"/provision-host-*.crt
  # One to a file: Java's trust store takes only the first of each.
  number=0
  printf '%s\n' "$certificates" | while IFS= read -r line; do
    case $line in *BEGIN*) number=$((number + 1)) ;; esac
    [ -z "$line" ] || printf '%s\n' "$line" >>"$anchors/provision-host-$number.crt"
  done
  if command -v "$update" >/dev/null; then
    # Not in /tmp, which systemd empties while the guest boots.
    TMPDIR=/etc/provision "$update" >&2
    echo "$certificatesId" >/etc/provision/certificates
  else
    # Until the package is there, so that it can be fetched from an HTTPS mirror.
    mkdir -p /etc/ssl/certs
    printf '%s\n' "$certificates" >>/etc/ssl/certs/ca-certificates.crt
  fi
}

set_variables() {
  bundle=/etc/ssl/certs/ca-certificates.crt
  [ ! -d /etc/pki/ca-trust ] || bundle=/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem
  touch /etc/environment
  sed -i '/^# provision: host settings$/,/^# provision: end$/d' /etc/environment
  {
    echo '# provision: host settings'
    echo "NODE_EXTRA_CA_CERTS=$bundle"
    echo "PIP_CERT=$bundle"
    [ -z "$npmRegistry" ] || echo "NPM_CONFIG_REGISTRY=$npmRegistry"
    [ -z "$pipIndex" ] || echo "PIP_INDEX_URL=$pipIndex"
    [ -z "$httpProxy" ] || echo "http_proxy=$httpProxy"
    [ -z "$httpsProxy" ] || echo "https_proxy=$httpsProxy"
    [ -z "$httpProxy$httpsProxy" ] || echo "no_proxy=localhost,127.0.0.1${noProxy:+,$noProxy}"
    echo "PROVISION_BASE_IMAGES=${baseImages:-auto}"
    echo '# provision: end'
  } >>/etc/environment
  mkdir -p /etc/sudoers.d
  echo 'Defaults env_keep += "NODE_EXTRA_CA_CERTS PIP_CERT NPM_CONFIG_REGISTRY PIP_INDEX_URL http_proxy https_proxy no_proxy"' \
    >/etc/sudoers.d/provision-host-settings
  export http_proxy="$httpProxy" https_proxy="$httpsProxy" no_proxy="$noProxy"
}

# dockerd pulls, and a service does not see /etc/environment.
point_docker_at_proxy() {
  settings=/etc/systemd/system/docker.service.d/provision-proxy.conf
  [ ! -e $settings ] || rm $settings
  [ -n "$httpProxy$httpsProxy" ] || return 0
  mkdir -p "${settings%/*}"
  printf '[Service]\nEnvironment="http_proxy=%s" "https_proxy=%s" "no_proxy=%s"\n' "$httpProxy" "$httpsProxy" "$noProxy" |
    sed 's/%/%%/g' >$settings
}

point_apt_at_mirror() {
  [ -n "$debianMirror" ] && grep -q '^ID=debian$' /etc/os-release || return 0
  for file in /etc/apt/sources.list /etc/apt/sources.list.d/debian.sources; do
    [ ! -f "$file" ] || sed -i -E "s#https?://[^/ ]+/debian/?( |\$)#$debianMirror\\1#" "$file"
  done
}

# Leaves settings that a recipe wrote alone.
point_maven_at_mirror() {
  settings=$1/.m2/settings.xml
  [ ! -e "$settings" ] || grep -q provision-host "$settings" || return 0
  rm -f "$settings"
  [ -n "$mavenMirror" ] || return 0
  mkdir -p "$1/.m2"
  printf '<settings><mirrors><mirror><id>provision-host</id><mirrorOf>central</mirrorOf><url>%s</url></mirror></mirrors></settings>\n' \
    "$mavenMirror" >"$settings"
  chown "$2:" "$1/.m2" "$settings"
}

trust_certificates
set_variables
point_docker_at_proxy
point_apt_at_mirror
point_maven_at_mirror /root root
