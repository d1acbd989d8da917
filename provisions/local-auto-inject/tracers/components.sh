#!/bin/bash
# Prints the versions for tested_components. runtime_version and the two for glibc are for system-tests' reports.
set -euo pipefail

tracer=datadog-apm-library-$DD_LANG
[[ ${DD_tracer:?} != opentelemetry ]] || tracer=opentelemetry-$DD_LANG
intake=$(basename /opt/trace-intake/lib/*/site-packages/ddapm_test_agent-*.dist-info .dist-info)
glibc=$(getconf GNU_LIBC_VERSION)

# Until the app runs, the best answer is the runtime that the tracer was installed with.
runtime=$(sudo apm-inject runtime "${DD_LANG/#js/nodejs}")
[[ -n $runtime ]] || runtime=$(cat /opt/apm/runtime)
[[ $DD_LANG == python ]] && short=${runtime%.*} || short=$runtime

# A pass must not hide that Debian's packages stood in for a registry's images.
[[ ! -f /etc/stand-in-images ]] || stand_ins=", 'stand-in-images': '$(xargs </etc/stand-in-images)'"
echo "{'$tracer': '$(cat /opt/apm/version)', 'runtime': '$runtime', 'test-agent': '${intake##*-}',
  'runtime_version': '$short', 'glibc': '${glibc##* }', 'glibc_type': 'gnu'${stand_ins-}}"
