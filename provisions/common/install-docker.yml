- os_type: linux
  os_distro: deb
  remote-command: |
    sudo DEBIAN_FRONTEND=noninteractive apt-get install -qy docker.io
    sudo systemctl enable --now docker
- os_type: linux
  os_distro: rpm
  remote-command: |
    case $(sed -n 's/^ID=//p' /etc/os-release | tr -d '"') in
      amzn) sudo yum install -y docker ;;
      fedora) sudo yum install -y moby-engine ;;
      *)
        sudo curl -fsSL -o /etc/yum.repos.d/docker-ce.repo https://download.docker.com/linux/rhel/docker-ce.repo
        sudo yum install -y --allowerasing docker-ce
        ;;
    esac
    sudo systemctl enable --now docker
