#!/bin/bash
# Downloads the Python tracer into a folder of /opt/apm/releases, and prints that folder. $1 is a version, "newest"
# or a wheel. The tracers have compiled code, so each Python on the machine gets a subfolder, such as 3.11.
set -euo pipefail

package=ddtrace
extras=()
if [[ ${DD_tracer:?} == opentelemetry ]]; then
  package=opentelemetry-contrib-instrumentations
  extras=(opentelemetry-distro opentelemetry-exporter-otlp-proto-http)
fi
release=$(mktemp -d "/opt/apm/releases/$package-XXXXXX")
chmod 755 "$release"

# usage: pip_install PYTHON-VERSION PIP-ARGUMENT...
pip_install() {
  /opt/trace-intake/bin/pip install --quiet --no-cache-dir --disable-pip-version-check --no-warn-conflicts \
    --target "$release/$1" "${@:2}" "${extras[@]}" >&2
}

# Every Python has os.py in its standard library, whether it came from a package, pyenv, uv, conda or a Docker image.
pythons_on_machine() {
  { sudo find /usr/lib /usr/lib64 /usr/local /opt /srv /home /root /var/lib/docker -maxdepth 9 \
    \( -name node_modules -o -name site-packages -o -name datadog-packages \) -prune -o -name os.py -print 2>/dev/null || true; } |
    sed -En 's#.*/python(3\.[0-9]+)/os\.py$#\1#p'
}

runtime=$(/opt/trace-intake/bin/python -I -c 'import platform; print(platform.python_version())')
system=${runtime%.*}
if [[ -f $1 ]]; then
  pip_install "$system" "$1"
elif [[ $1 == newest ]]; then
  pip_install "$system" "$package" # pip takes the newest that this Python supports.
else
  pip_install "$system" "$package==$1"
fi
version=$(basename "$release/$system/${package//-/_}"-[0-9]*.dist-info .dist-info)
version=${version#*-}

# A weblog may pull its images later, so a machine with Docker gets every Python that the tracers support.
others=${DD_python_versions-}
! command -v docker >/dev/null || others=${others:-3.9 3.10 3.11 3.12 3.13 3.14}

[[ -f $1 ]] && source=$1 || source=$package==$version
for python in $({ pythons_on_machine && tr ', ' '\n' <<<"$others"; } | sort -u | grep -vxF "$system"); do
  # An app on this Python is told why it is not traced, and the others are not affected.
  pip_install "$python" --python-version "$python" --only-binary :all: --no-compile "$source" ||
    echo "warning: $package $version cannot be installed for Python $python" >&2
done

echo "$runtime" >"$release/runtime"
echo "$version" >"$release/version"
echo "$release"
