"""Finds from a test's source whether it needs Datadog's own software, which a local guest does not have."""

import inspect
import re

INJECTOR = "needs Datadog's own injector, which this guest does not have"
PACKAGES = "needs the packages of Datadog's own injector, which this guest does not have"
AGENT = "needs the container tags that Datadog's own Agent adds, and this guest has the test intake"


def source_of(function):
    try:
        return inspect.getsource(function)
    except (OSError, TypeError):
        return ""


def with_helpers(item):
    """The test's source, and that of each method of its class that it calls, directly or not."""
    sources, seen = [source_of(item.function)], set()
    for source in sources:
        for name in set(re.findall(r"\bself\.(\w+)\(", source)) - seen:
            seen.add(name)
            sources.append(source_of(getattr(item.cls, name, None)))
    return "\n".join(sources)


def unmet_need(item, guest):
    """Decided before the test starts: one that was stopped halfway would leave the app down for the next."""
    if not hasattr(item, "function"):
        return None
    source = with_helpers(item)
    if not guest["installer"] and re.search(r"datadog-installer|DD_APM_INSTRUMENTATION_|ld\.so\.preload", source):
        return INJECTOR
    if not guest["packages"] and "/opt/datadog-packages" in source:
        return PACKAGES
    return AGENT if "origin_detection=True" in source_of(item.function) else None
