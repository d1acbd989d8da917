"""Prints one line for each checkout in the arguments: its machine scenarios as real Python makes them."""

import os
import sys

import provision_seams as seams
import pytest  # noqa: F401 (imported once here, and not again in each child)

for root in sys.argv[1:]:
    if os.fork() == 0:
        os.chdir(root)
        seams.report(lambda: {"scenarios": seams.machine_scenarios()})
        sys.stdout.flush()
        os._exit(0)
    os.wait()
