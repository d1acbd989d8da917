"""The pytest plugin behind `provision --system-tests`. Its settings are in settings.json, beside it."""

import json
import os
import threading

import provision_seams as seams
import pytest
from provision_machine import hand_over
from provision_needs import unmet_need
from provision_results import Results


class Bridge:
    def __init__(self, settings, results):
        self.settings = settings
        self.results = results
        self.refuse(seams.missing_in_modules())
        self.scenario = seams.scenarios_by_name()[settings["scenario"]]
        self.refuse(seams.missing_in_scenario(self.scenario))
        self.provider = hand_over(self.scenario, settings, self.refuse)

    def refuse(self, changes):
        if changes:
            message = "this checkout has changed the classes that provision's pytest plugin uses: " + "; ".join(changes)
            self.results.write("stopped", message=message)
            raise pytest.UsageError(message)

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self):
        # Stop now if the provider is not ours: the suite is about to start a machine with it.
        if getattr(self.scenario, "vm_provider", None) not in (None, self.provider):
            self.refuse(["%s no longer gets its provider from VmProviderFactory" % type(self.scenario).__name__])

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        guest = self.settings.get("localGuest")
        for item in items if guest else []:
            reason = None if item.get_closest_marker("skip") else unmet_need(item, guest)
            if reason:
                item.add_marker(pytest.mark.skip(reason=reason))

    @pytest.hookimpl(trylast=True)
    def pytest_unconfigure(self):
        # Each remote command of the suite leaves a two-minute timer, which Python would wait for.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
        self.results.write("finished", usedMachine=self.provider.is_up)


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    with open(os.path.join(os.path.dirname(__file__), "settings.json"), encoding="utf-8") as file:
        settings = json.load(file)
    results = Results(settings["resultsFile"])
    config.pluginmanager.register(results)
    config.pluginmanager.register(Bridge(settings, results))
