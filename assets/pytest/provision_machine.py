"""Hands a machine that is already provisioned to the suite, in place of one that it would make."""

import importlib
import json
import re
import shlex
import sys
import time
import urllib.request

import provision_seams as seams

DATADOG = re.compile(r"(^|\.)(datadoghq|datad0g|ddog-gov)\.\w+\.?$")


class Provider:
    def __init__(self, settings, refuse):
        self.settings = settings
        self.refuse = refuse
        self.vm = None
        self.is_up = False

    def configure(self, vm):
        self.refuse(seams.missing_in_vm(vm))
        self.vm = vm

    def stack_up(self):
        for field, value in self.settings["ssh"].items():
            setattr(self.vm.ssh_config, field, value)
        self.vm.tested_components = dict(self.settings["components"])
        # The app is reached through a tunnel, so that no firewall rule is needed. SSH keeps the real address.
        self.vm.get_ip = lambda: "127.0.0.1"
        self.vm.deffault_open_port = self.settings["appPort"]
        self.is_up = True

    def stack_destroy(self):
        """The machine belongs to provision, which may keep it."""


def wrap(module, name, wrapper):
    """Replaces a function with a wrapper, if this version of the suite has it."""
    original = getattr(module, name, None)
    if original:
        setattr(module, name, lambda *args, **kwargs: wrapper(original, *args, **kwargs))


def optional(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def add_missing_vm(modules, facts):
    """The suite's list lacks a disabled VM, and a host whose facts were detected."""

    def load(original, *args, **kwargs):
        vms = original(*args, **kwargs)
        if not vms or any(vm.name == facts["name"] for vm in vms):
            return vms
        return [type(vms[0])(aws_config=None, vagrant_config=None, krunvm_config=None, **facts)]

    for module in modules:
        wrap(module, "load_virtual_machines", load)


def skip_log_downloads(modules):
    """The suite still collects logs on the guest, but provision downloads them, with secrets masked."""

    def gather(original, *args, **kwargs):
        return original(*args, **{**kwargs, **({"remote_folder_paths": []} if "remote_folder_paths" in kwargs else {})})

    for module in modules:
        wrap(module, "download_vm_logs", gather)


def use_our_ssh_settings(settings):
    """The suite's own logins trust only the pinned host key, and go through any jump host."""
    paramiko = optional("paramiko")

    def connect(original, client, hostname, *args, **kwargs):
        client.load_system_host_keys(settings["knownHosts"])
        if settings.get("proxyCommand") and hostname == settings["ssh"]["hostname"]:
            kwargs["sock"] = paramiko.ProxyCommand(shlex.join(["sh", "-c", "exec " + settings["proxyCommand"]]))
        return original(client, hostname, *args, **kwargs)

    wrap(getattr(paramiko, "SSHClient", None), "connect", connect)


def check_port_in_guest(settings):
    """The tunnel accepts every connection, so the guest itself is asked whether the app listens."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def wait(original, port, host="localhost", timeout=5.0):
        if port != settings["appPort"]:
            return original(port, host, timeout)
        deadline = time.monotonic() + timeout
        while not json.load(direct.open(settings["backendUrl"] + "/provision/app", timeout=60))["listens"]:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.2)
        return True

    wrap(optional("utils.onboarding.wait_for_tcp_port"), "wait_for_port", wait)


def block_datadog(backend_url):
    importlib.import_module(seams.BACKEND).API_HOST = backend_url

    def refuse(event, args):
        if event == "socket.getaddrinfo" and DATADOG.search(str(args[0]).lower()):
            raise RuntimeError("this run sends nothing to Datadog, and the suite asked for %s" % args[0])

    sys.addaudithook(refuse)


def hand_over(scenario, settings, refuse):
    provider = Provider(settings, refuse)
    seams.find(*seams.FACTORY).get_provider = lambda *_args, **_kwargs: provider
    # The suite empties this folder at its start, so each cell needs one of its own.
    type(scenario).host_log_folder = property(lambda _: settings["logFolder"], lambda *_: None)
    modules = {sys.modules[base.__module__] for base in type(scenario).__mro__}
    add_missing_vm(modules, settings["vm"])
    skip_log_downloads(modules)
    use_our_ssh_settings(settings)
    check_port_in_guest(settings)
    if not settings["asksDatadog"]:
        block_datadog(settings["backendUrl"])
    return provider
