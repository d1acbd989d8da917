#!/bin/bash
# Builds the injector and installs it as /usr/lib/libapm-inject.so. `apm-inject on` puts it to use.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d /var/tmp/apm-inject.XXXXXX)
trap 'rm -rf "$work"' EXIT
cd "$work"

if command -v cc >/dev/null; then
  cc -O2 -fPIC -fno-builtin -fno-stack-protector -c "$here/apm-inject.c"
elif command -v apt-get >/dev/null; then
  # gcc would take longer to install than the rest of the provision. tcc's own linker would make every stack executable.
  bash "$here/unpack-debs.sh" tools tcc binutils
  PATH=$work/tools/usr/bin:$PATH
  LD_LIBRARY_PATH=$(echo "$work"/tools/usr/lib/*-linux-gnu)
  export LD_LIBRARY_PATH
  tcc -c "$here/apm-inject.c"
else
  sudo yum install -y gcc
  exec bash "$here/build.sh"
fi

# It names libc, which a Go program may not load by itself. The options make it as cheap to load as a library can be.
libc=$(ldd /bin/sh | sed -n 's/.*libc\.so\.6 => \([^ ]*\).*/\1/p')
ld -shared --strip-all --hash-style=gnu -z noexecstack -z noseparate-code -z norelro -z lazy -o libapm-inject.so apm-inject.o "$libc"

# Once it is preloaded, a broken library would stop every command, including the one that removes it.
problem=$(LD_BIND_NOW=1 LD_PRELOAD=$work/libapm-inject.so python3 -I -c '' 2>&1) || problem+=" (exit status $?)"
[[ -z $problem ]] || { echo "the injector does not load: $problem" >&2 && exit 1; }
sudo install -m 644 libapm-inject.so /usr/lib/libapm-inject.so.new
sudo mv /usr/lib/libapm-inject.so{.new,}
