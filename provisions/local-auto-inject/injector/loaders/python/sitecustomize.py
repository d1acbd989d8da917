"""Python imports this from PYTHONPATH before the app. It starts the installed tracer, and no failure stops the app.

It must stay valid Python 2.7, since it runs in every Python on the machine.
"""

import os
import sys

HERE = os.path.dirname(os.path.abspath(__file__))


class Declined(Exception):
    pass


def report(point, reason, version):
    """Logs what dd-trace and dd-java-agent send to the forwarder. The Python tracers have no such report."""
    import json
    import socket

    metadata = {"result_reason": reason[:2000], "tracer_version": version, "runtime_version": sys.version.split()[0]}
    text = json.dumps({"metadata": metadata, "points": [{"name": "library_entrypoint." + point}]})
    log = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        log.sendto(("<14>apm-inject[%d]: tracer %s" % (os.getpid(), text)).encode(), socket.MSG_DONTWAIT, "/dev/log")
    except socket.error:
        # A container has no system log, so a problem goes to its own.
        if point != "complete":
            sys.stderr.write("apm-inject: not traced: %s\n" % reason)
    finally:
        log.close()


def app_folders():
    """The folder that Python puts first on sys.path after this module has run. An app may keep its packages there."""
    script = getattr(sys, "argv", [""])[0]
    if getattr(sys.flags, "safe_path", False):
        return []
    return [os.path.dirname(os.path.realpath(script)) if os.path.isfile(script) else os.getcwd()]


def uses_glibc():
    try:
        return bool(os.confstr("CS_GNU_LIBC_VERSION"))
    except (OSError, ValueError):
        return False


def start_tracer(release, version):
    python = "%d.%d" % sys.version_info[:2]
    packages = os.path.join(release, python)
    if not os.path.isdir(packages):
        installed = ", ".join(sorted(name for name in os.listdir(release) if name[0].isdigit()))
        raise Declined("the tracer %s is installed for Python %s, and not for %s" % (version, installed, python))

    if not uses_glibc():
        raise Declined("the tracer %s is installed for glibc, and this Python uses another C library" % version)

    from importlib.util import find_spec

    is_datadog = os.path.isdir(os.path.join(packages, "ddtrace"))
    own = is_datadog and find_spec("ddtrace")
    if own and own.origin:
        raise Declined("the app has its own ddtrace, %s" % own.origin)

    # Last, so that the app keeps its own version of every package that the tracer needs too.
    sys.path.append(packages)
    if is_datadog:
        os.environ["_DD_PY_SSI_INJECT"] = "1"
        import ddtrace.bootstrap.sitecustomize as bootstrap

        if not getattr(bootstrap, "loaded", True):
            raise RuntimeError("ddtrace could not be configured, and has printed why to the app's stderr")
    else:
        from opentelemetry.instrumentation.auto_instrumentation import initialize

        initialize()


def inject():
    version, folders = None, app_folders()
    sys.path[:0] = folders
    try:
        # The real path, so that an upgrade does not change the files under a running app.
        release = os.path.realpath("/opt/apm/python")
        with open(os.path.join(release, "version")) as file:
            version = file.read().strip()
        start_tracer(release, version)
        outcome = "complete", "the tracer started"
    except Declined as reason:
        outcome = "abort", str(reason)
    except Exception as error:
        outcome = "error", "%s: %s" % (type(error).__name__, error)
    for folder in folders:
        sys.path.remove(folder)
    report(outcome[0], outcome[1], version)


def run_next_sitecustomize():
    """Runs the sitecustomize of the app or the distribution, which this one hides."""
    this_module = sys.modules.pop("sitecustomize", None)
    try:
        import sitecustomize  # noqa: F401
    except ImportError as error:
        if getattr(error, "name", "sitecustomize") != "sitecustomize":
            raise
    finally:
        sys.modules.setdefault("sitecustomize", this_module)


sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != HERE]
try:
    inject()
finally:
    run_next_sitecustomize()
