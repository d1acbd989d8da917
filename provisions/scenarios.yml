local-auto-inject:
  provision: local-auto-inject
  default: true

# Named as in system-tests, so that its command lines work here.
SIMPLE_INSTALLER_AUTO_INJECTION:
  provision: installer-auto-inject

HOST_AUTO_INJECTION_INSTALL_SCRIPT:
  provision: host-auto-inject-install-script

CONTAINER_AUTO_INJECTION_INSTALL_SCRIPT:
  provision: container-auto-inject-install-script
