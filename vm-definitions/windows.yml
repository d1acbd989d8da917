virtual_machines:
  - name: windows_server_2022_amd64
    os_type: windows
    os_distro: "2022"
    os_branch: windows
    os_cpu: amd64
    aws_config:
      ami_id: AMI_FROM_SSM
      ami_instance_type: t3.medium
      user: Administrator
      volume_size: 30
