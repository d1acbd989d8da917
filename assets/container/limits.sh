# shellcheck shell=sh
# Runs in a guest whose cell has failed. Prints a line for each unit that ran into a limit of containers.
journalctl --boot --quiet --priority=err --output=cat |
  sed -n 's/^\([A-Za-z0-9@_.-]*\): Failed at step NAMESPACE .*/\1/p' | sort -u | while read -r unit; do
  echo "$unit could not start: a setting such as DynamicUser=yes needs mounts of its own, which this container may not make." \
    "Use --guest-docker, which allows them, or --vm-provider qemu."
done
