- os_type: linux
  os_distro: deb
  remote-command: sudo apt-get update -q && sudo DEBIAN_FRONTEND=noninteractive apt-get install -qy curl gnupg
- os_type: linux
  os_distro: rpm
  remote-command: command -v curl || sudo yum install -y curl
