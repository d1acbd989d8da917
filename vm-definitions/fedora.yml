virtual_machines:
  - name: Fedora_42_amd64
    os_type: linux
    os_distro: rpm
    os_branch: fedora
    os_cpu: amd64
    aws_config:
      ami_owner: "125523088429"
      ami_name: Fedora-Cloud-Base*-42-*
      ami_instance_type: t3.medium
      user: fedora
    container_config:
      image: fedora:42
      user: fedora

  - name: Fedora_42_arm64
    os_type: linux
    os_distro: rpm
    os_branch: fedora
    os_cpu: arm64
    aws_config:
      ami_owner: "125523088429"
      ami_name: Fedora-Cloud-Base*-42-*
      ami_instance_type: t4g.medium
      user: fedora
    container_config:
      image: fedora:42
      user: fedora
