"""Writes each test's events at once, so that an interrupted run loses no result."""

import json
import os
import time

import pytest

MAX_TEXT = 16000


def shortened(text):
    """pytest puts the cause last."""
    return text if len(text) <= MAX_TEXT else "…\n" + text[-MAX_TEXT:].partition("\n")[2]


def failure_of(report):
    crash = getattr(report.longrepr, "reprcrash", None)
    text = report.longreprtext
    lines = [line for line in text.splitlines() if line.strip()]
    reason = crash.message if crash else "".join(lines[-1:])
    return {"status": "failed", "message": reason.partition("\n")[0], "details": shortened(text)}


def outcome_of(report):
    """The test's outcome according to one phase (setup, call or teardown), or None."""
    if report.failed:
        return failure_of(report)
    if hasattr(report, "wasxfail"):
        if report.passed:
            return {"status": "xpass", "message": report.wasxfail}
        return {"status": "xfail", "message": report.wasxfail, "details": shortened(report.longreprtext)}
    if report.skipped:
        reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else report.longreprtext
        return {"status": "skipped", "message": reason.removeprefix("Skipped: ")}
    return {"status": "passed"} if report.when == "call" else None


class Results:
    def __init__(self, file):
        # Not open(): the suite replaces that with one that rewrites what is written.
        self.file = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        self.outcome = None

    def write(self, event, **fields):
        os.write(self.file, (json.dumps(dict(fields, event=event, at=time.time() * 1000)) + "\n").encode())

    def pytest_collectreport(self, report):
        if report.failed:
            self.write("end", id=report.nodeid or "collection", **failure_of(report))

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_finish(self, session):
        for item in session.items:
            self.write("collected", id=item.nodeid)

    def pytest_runtest_logstart(self, nodeid):
        self.outcome = None
        self.write("start", id=nodeid)

    def pytest_runtest_logreport(self, report):
        outcome = outcome_of(report)
        if outcome and (self.outcome is None or self.outcome["status"] != "failed"):
            self.outcome = outcome

    def pytest_runtest_logfinish(self, nodeid):
        if self.outcome:
            self.write("end", id=nodeid, **self.outcome)

    def pytest_internalerror(self, excinfo):
        self.write("stopped", message=excinfo.exconly())

    def pytest_keyboard_interrupt(self, excinfo):
        self.write("stopped", message=str(excinfo.value) or excinfo.typename)

    @pytest.hookimpl(hookwrapper=True)
    def pytest_sessionstart(self):
        outcome = yield
        if outcome.excinfo:
            self.write("stopped", message=str(outcome.excinfo[1]))
