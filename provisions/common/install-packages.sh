#!/bin/bash
# Installs packages with apt or yum. apt's lists take seconds to update, so that is done only if the first try fails.
set -euo pipefail

command -v apt-get >/dev/null || exec sudo yum install -y "$@"

apt_install() { sudo DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "$@"; }
apt_install "$@" 2>/dev/null || { sudo apt-get update -q && apt_install "$@"; }
