"""The classes and variables of system-tests that the plugin uses. Run in a checkout, it checks that they exist."""

import ast
import glob
import importlib
import importlib.util
import json
import os
import sys

FACTORY = ("utils.virtual_machine.virtual_machine_provider", "VmProviderFactory")
BACKEND = "utils.onboarding.backend_interface"
SCENARIOS = ("utils._context._scenarios", "scenarios")

NEEDED = [(FACTORY[0], "VmProviderFactory.get_provider"), (BACKEND, "API_HOST"), SCENARIOS]
VM_ATTRIBUTES = ["get_ip", "deffault_open_port", "tested_components"] + [
    "ssh_config." + field for field in ("hostname", "port", "username", "key_filename")
]


def find(module, name):
    return getattr(importlib.import_module(module), name)


def has(owner, dotted):
    for name in dotted.split("."):
        if not hasattr(owner, name):
            return False
        owner = getattr(owner, name)
    return True


def is_suite_module(error):
    return isinstance(error, ImportError) and (error.name or "").split(".")[0] == "utils"


def scenarios_by_name():
    holder = find(*SCENARIOS)
    members = [getattr(holder, name) for name in dir(holder) if not name.startswith("_")]
    # Of two with one name, the suite takes the first.
    return {member.name.upper(): member for member in reversed(members) if isinstance(getattr(member, "name", 0), str)}


def machine_scenarios():
    """The values that pytest would provision with, in the form of scenarios.yml."""
    if os.path.exists("conftest.py"):
        importlib.import_module("conftest")
    return {
        scenario.name: {
            "provision": f"{scenario.vm_provision_name}",
            "groups": sorted({getattr(group, "name", group) for group in scenario.scenario_groups or []}),
            "agent_env": {f"{key}": f"{value}" for key, value in (scenario.agent_env or {}).items()},
            "app_env": {f"{key}": f"{value}" for key, value in (scenario.app_env or {}).items()},
        }
        for _, scenario in sorted(scenarios_by_name().items())
        if hasattr(scenario, "vm_provision_name")
    }


def missing_in_modules():
    missing = []
    for module, dotted in NEEDED:
        try:
            if not has(importlib.import_module(module), dotted):
                missing.append("%s has no %s" % (module, dotted))
        except ImportError as error:
            if not is_suite_module(error):
                raise
            missing.append(str(error))
    return missing


def missing_in_vm(vm):
    return ["%s has no %s" % (type(vm).__name__, dotted) for dotted in VM_ATTRIBUTES if not has(vm, dotted)]


def missing_in_scenario(scenario):
    vm = getattr(scenario, "virtual_machine", None)
    missing = [] if vm is None else missing_in_vm(vm)
    if not hasattr(scenario, "host_log_folder"):
        missing.append("%s has no host_log_folder" % type(scenario).__name__)
    return missing


def require_imports_of(pattern):
    """Test modules cannot be imported without a scenario, so their imports are only looked for."""
    for file in sorted(glob.glob(pattern)):
        with open(file, "rb") as source:
            statements = ast.parse(source.read(), file).body
        names = [alias.name for node in statements if isinstance(node, ast.Import) for alias in node.names]
        names += [node.module for node in statements if isinstance(node, ast.ImportFrom) and not node.level]
        for package in sorted({name.split(".")[0] for name in names}):
            beside = glob.glob(os.path.join(os.path.dirname(file), package + "*"))
            if not beside and importlib.util.find_spec(package) is None:
                raise ImportError("No module named %r, which %s imports" % (package, file))


def examine(tests, wanted):
    importlib.import_module("pytest")
    changed = missing_in_modules()
    if changed:
        return {"changed": changed}
    require_imports_of(os.path.join(tests, "*.py"))
    scenarios = scenarios_by_name()
    changed = [line for name in wanted if name in scenarios for line in missing_in_scenario(scenarios[name])]
    return {"changed": sorted(set(changed)), "scenarios": machine_scenarios()}


def report(work):
    """Runs `work` with the checkout on the import path, and prints its result as the last line."""
    sys.path[0] = os.getcwd()
    try:
        result = work()
    except Exception as error:
        result = {"error": "%s: %s" % (type(error).__name__, error)}
    print("\n" + json.dumps(dict(result, version=sys.version.split()[0])))


if __name__ == "__main__":
    report(lambda: examine(sys.argv[1], sys.argv[2:]))
