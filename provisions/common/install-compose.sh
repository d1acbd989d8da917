#!/bin/bash
# Installs the docker-compose command from the distribution's packages, after install-docker.sh.
set -euo pipefail
! command -v docker-compose >/dev/null || exit 0

if command -v apt-get >/dev/null; then
  # Where a release has both, the first is the maintained one.
  apt-cache show docker-compose-v2 >/dev/null 2>&1 && package=docker-compose-v2 || package=docker-compose
  bash install-packages.sh "$package"
elif ! sudo yum install -y docker-compose-plugin && ! sudo yum install -y docker-compose; then
  echo "warning: this distribution has no docker-compose, so only weblogs that use plain Docker will start" >&2
  exit
fi

if ! command -v docker-compose >/dev/null; then
  printf '#!/bin/sh\nexec docker compose "$@"\n' | sudo install /dev/stdin /usr/bin/docker-compose
fi

# Debian 12 has only Compose 1, which rejects the options that wait for healthy containers. The checks wait instead.
[[ $(docker-compose version --short) == 1.* ]] || exit 0
sudo install /dev/stdin /usr/local/bin/docker-compose <<'END'
#!/bin/bash
kept=()
while (($#)); do
  case $1 in
    --wait) ;;
    --wait-timeout) shift ;;
    *) kept+=("$1") ;;
  esac
  shift
done
exec /usr/bin/docker-compose "${kept[@]}"
END
