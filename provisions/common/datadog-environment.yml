# As in system-tests, dev installs Datadog's staging builds and prod its releases. Both report to `site`.
# LANG_major picks a library's release line. Without it, the installer chooses.
# dd-trace 6 and later need Node.js 22, which few of the VMs have. For those, add --set DD_js_major=7.
- env: dev
  site: datadoghq.com
  packages_site: datad0g.com
  js_major: 5
  python_major: 4
- env: prod
  site: datadoghq.com
  packages_site: datadoghq.com
  js_major: 5
  python_major: 4
  java_major: 1
