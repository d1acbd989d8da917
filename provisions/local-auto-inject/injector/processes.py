"""The `status` and `runtime` commands of apm-inject."""

import json
import os
import re
import subprocess
import sys

LIST_VARIABLES = {"nodejs": "NODE_OPTIONS", "python": "PYTHONPATH", "java": "JAVA_TOOL_OPTIONS"}
PROGRAMS = {"nodejs": r"node", "python": r"(platform-)?python", "java": r"java$"}
SECRET_NAME = re.compile(r"KEY|TOKEN|SECRET|PASS|HEADERS")
DECISION = re.compile(r"(injected|declined) \(argv at 0x([0-9a-f]+)\): (.*)", re.DOTALL)


def read(path):
    try:
        with open(path, encoding="utf-8", errors="replace") as file:
            return file.read()
    except OSError:
        return ""


def as_owner(pid, action):
    """In a container guest, root may not look into another user's process, but that user may."""
    owner = os.stat(f"/proc/{pid}")
    os.setegid(owner.st_gid)
    os.seteuid(owner.st_uid)
    try:
        return action()
    finally:
        os.seteuid(0)
        os.setegid(0)


def read_process(pid, name):
    try:
        return as_owner(pid, lambda: read(f"/proc/{pid}/{name}"))
    except OSError:
        return ""


def variables(lines):
    return dict(line.split("=", 1) for line in lines if "=" in line)


def log_lines():
    """This boot's lines from the injector and the tracers, as (pid, text), oldest first."""
    command = ["journalctl", "--boot", "--identifier=apm-inject", "--output=json", "--all", "--lines=10000"]
    entries = map(json.loads, subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout.splitlines())
    return [(entry.get("SYSLOG_PID"), entry["MESSAGE"]) for entry in entries if isinstance(entry.get("MESSAGE"), str)]


def argv_address(pid):
    """It differs for each program that starts, and a fork keeps it. None if it cannot be read."""
    fields = read_process(pid, "stat").rpartition(")")[2].split()
    stack_start = int(fields[25]) if fields else 0
    return stack_start + 8 if stack_start else None


def tracer_report(texts):
    """The report of the tracer's start. It also reports each library that it cannot instrument."""
    for text in texts:
        try:
            report = json.loads(text[len("tracer ") :])
            points = {point["name"].split(".", 1)[1]: point.get("tags", []) for point in report["points"]}
            metadata = report["metadata"]
        except (ValueError, LookupError, TypeError):
            continue
        for point, result in [("complete", "success"), ("abort", "abort"), ("error", "error")]:
            if point in points:
                return {
                    "result": result,
                    "reason": metadata.get("result_reason") or ", ".join(points[point]),
                    "version": metadata.get("tracer_version"),
                    "runtime": metadata.get("runtime_version"),
                }
    return None


def isolated_python_report(pid):
    """With -E, -I or -S, Python never runs the loader that would have reported."""
    for argument in read_process(pid, "cmdline").split("\0")[1:]:
        if not argument.startswith("-"):
            break
        if re.match(r"-[bBdiOPqsuvx]*[EIS]", argument):
            reason = f"Python was started with {argument}, so it does not load sitecustomize from PYTHONPATH"
            return {"result": "abort", "reason": reason, "version": None, "runtime": None}
    return None


def logged_reports(pid):
    """What the injector and the tracer logged of this process, or of the one that it was forked from."""
    lines, address = log_lines(), argv_address(pid)
    for index, (logged_pid, text) in reversed(list(enumerate(lines))):
        decision = DECISION.match(text)
        if decision and (int(decision[2], 16) == address if address else logged_pid == pid):
            later = (text for other, text in lines[index:] if other == logged_pid and text.startswith("tracer "))
            return {"result": decision[1], "detail": decision[3]}, tracer_report(later)
    return None, None


def status(pid):
    if not pid.isdigit():
        sys.exit(f"apm-inject: {pid} is not a process id")
    language = next((name for name in LIST_VARIABLES if os.path.exists(f"/etc/apm-inject/{name}")), None)
    list_variable = LIST_VARIABLES.get(language)
    own = variables(read_process(pid, "environ").split("\0"))
    injector, tracer = logged_reports(pid)
    if not injector and "/opt/apm/" in own.get(list_variable, ""):
        # In a Docker container the runtime sets the variables, and there is no library to log it.
        injector = {"result": "injected", "detail": f"{list_variable}={own[list_variable]}"}

    effective = {}
    if injector and injector["result"] == "injected":
        defaults = variables(read(f"/etc/apm-inject/{language}").splitlines())
        overrides = {name: value for name, value in own.items() if name.startswith(("DD_", "OTEL_"))}
        effective = {**defaults, **overrides, **variables([injector["detail"]])}
        if language == "python" and not tracer:
            tracer = isolated_python_report(pid)
    return json.dumps(
        {
            "format": 1,
            "pid": int(pid),
            "injection": "on" if "libapm-inject.so" in read("/etc/ld.so.preload") else "off",
            "language": language,
            "injector": injector,
            "tracer": tracer,
            "variables": {name: value for name, value in effective.items() if not SECRET_NAME.search(name)},
        }
    )


def is_listening(pid):
    tables = (read(f"/proc/{pid}/net/tcp") + read(f"/proc/{pid}/net/tcp6")).splitlines()
    listening = {f"socket:[{fields[9]}]" for fields in map(str.split, tables) if fields[3] == "0A"}
    return any(os.path.realpath(entry.path).rpartition("/")[2] in listening for entry in os.scandir(f"/proc/{pid}/fd"))


def serving_program(pid, language):
    """The process's program, if it is the language's runtime and has a listening port."""
    program = os.readlink(f"/proc/{pid}/exe")
    is_app = re.match(PROGRAMS[language], os.path.basename(program)) and "trace-intake" not in read(f"/proc/{pid}/cmdline")
    return program if is_app and is_listening(pid) else None


def version_of(pid, program, language):
    """Asks the program, as the app's user, and in the app's container if it has one."""
    owner = os.stat(f"/proc/{pid}")
    command = ["nsenter", f"--target={pid}", f"--setuid={owner.st_uid}", f"--setgid={owner.st_gid}"]
    if as_owner(pid, lambda: os.readlink(f"/proc/{pid}/ns/pid")) != os.readlink("/proc/self/ns/pid"):
        command += ["--mount", "--pid"]
    libraries = variables(read_process(pid, "environ").split("\0")).get("LD_LIBRARY_PATH")
    if libraries:
        command += ["env", f"LD_LIBRARY_PATH={libraries}"]
    command += [program, "-version" if language == "java" else "--version"]
    output = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=30, check=False).stdout
    found = re.search(rb'^(?:v|Python |\w+ version ")(\d[\w.]*)', output, re.MULTILINE)
    return found and found[1].decode()


def runtime(language):
    """With apps on several versions, it is the oldest, which limits what the tracer can do."""
    if language not in PROGRAMS:
        sys.exit(f"apm-inject: {language} is not nodejs, python or java")
    versions = {}
    for pid in filter(str.isdigit, os.listdir("/proc")):
        try:
            program = as_owner(pid, lambda: serving_program(pid, language))
            key = program and (program, read(f"/proc/{pid}/cgroup"))
            if key and key not in versions:
                versions[key] = version_of(pid, program, language)
        except (OSError, subprocess.TimeoutExpired):
            continue  # It has ended, or is a kernel thread.
    # An app whose version cannot be read must not be reported as running on the system's.
    fallback = "unknown" if versions else ""
    return min(filter(None, versions.values()), key=lambda text: list(map(int, re.findall(r"\d+", text))), default=fallback)


print({"status": status, "runtime": runtime}[sys.argv[1]](sys.argv[2]))
