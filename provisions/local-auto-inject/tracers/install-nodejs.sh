#!/bin/bash
# The script is part of the cache image, since a weblog's lang_variant may run it too.
exec bash /opt/apm/js/fetch.sh "$1"
