"""Prints a checkout's machine scenarios, and the files and variables that were read to make them."""

import os
import sys

sys.dont_write_bytecode = True  # The package's folder may be shared or read-only.

import provision_seams as seams  # noqa: E402

DECLARING_MODULES = ("utils._context._scenarios", "utils._context._scenarios.auto_injection")

ROOT = os.getcwd()
files, variables = set(), set()


def in_checkout(file):
    file = os.path.abspath(file)
    return file.startswith(ROOT + os.sep) and "site-packages" not in file and not file.startswith(sys.prefix + os.sep)


def reading_modules():
    """If the checkout's own code is reading for a machine scenario, the modules being imported, innermost first.

    The methods of other objects read keys and CI settings that change from job to job, so they do not count.
    """
    frame = sys._getframe(2)
    while frame.f_globals.get("__name__", "").split(".")[0] in ("os", "collections", "pathlib"):
        frame = frame.f_back
    if not in_checkout(frame.f_globals.get("__file__") or os.sep):
        return []
    modules = []
    while frame:
        if frame.f_code.co_name == "<module>":
            modules.append(frame.f_globals.get("__name__"))
        elif not modules and "self" in frame.f_locals:
            if not any("VirtualMachineScenario" in base.__name__ for base in type(frame.f_locals["self"]).__mro__):
                return []
        frame = frame.f_back
    return modules


def note_file(event, args):
    if event == "open" and isinstance(args[0], (str, os.PathLike)) and "w" not in (args[1] or "") and reading_modules():
        files.add(os.path.relpath(args[0]))


def note_variable(environ, name, read=type(os.environ).__getitem__):
    # Only the declaring modules and those that they import themselves: others read variables such as GITLAB_CI.
    if environ is os.environ and any(module in DECLARING_MODULES for module in reading_modules()[:2]):
        variables.add(name)
    return read(environ, name)


def export():
    sys.addaudithook(note_file)
    type(os.environ).__getitem__ = note_variable
    scenarios = seams.machine_scenarios()
    modules = [getattr(module, "__file__", None) for module in list(sys.modules.values())]
    files.update(os.path.relpath(file) for file in modules if file and in_checkout(file))
    return {"scenarios": scenarios, "files": sorted(files), "variables": sorted(variables)}


if __name__ == "__main__":
    seams.report(export)
