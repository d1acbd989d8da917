#!/bin/bash
# A weblog's lang_variant may run this, so that the cache image has the tracer that a run will most likely want.
bash "$(dirname "$0")/fetch.sh" "${DD_nodejs_version:?}" || echo "install-tracer will try again"
