import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { planRun } from "../../../src/index.ts";
import { findOnPath } from "../../../src/support/files.ts";
import { REPO, tempDir, writeFiles } from "../../support/project.js";

/** Runs a scenario's install step with nothing on PATH that could reach a network or change this machine. */
async function install(scenario, env, library, variables = {}, files = {}) {
  const dir = writeFiles(tempDir(), {
    "bin/curl": '#!/bin/bash\necho "curl ${*: -1}" >>calls; echo "env >seen" >install_script_agent7.sh',
    "bin/sudo": '#!/bin/bash\nif [ "$1" = readlink ]; then source installed; else echo "sudo $*" >>calls; fi',
    installed: "echo /opt/datadog-packages/a-package/4.2.0",
    calls: "",
    ...files,
  });
  for (const name of ["curl", "sudo"]) fs.chmodSync(path.join(dir, "bin", name), 0o755);
  for (const name of ["bash", "env", "mv"]) fs.symlinkSync(findOnPath(name), path.join(dir, "bin", name));
  fs.copyFileSync(path.join(REPO, "provisions/common/install-datadog.sh"), path.join(dir, "install-datadog.sh"));
  const selection = { scenario, env, library, weblog: `test-app-${library}` };
  const [plan] = planRun({
    root: REPO,
    selection,
    vms: ["Debian_12_amd64"],
    env: { DD_API_KEY_ONBOARDING: "key", ...variables },
  });
  await execa(
    path.join(dir, "bin/bash"),
    ["-c", plan.steps.find(({ id }) => id === "install-datadog").entry.remoteCommand],
    {
      cwd: dir,
      extendEnv: false,
      env: { PATH: path.join(dir, "bin"), ...plan.environment, ...plan.secrets },
    },
  );
  const lines = (name) => fs.readFileSync(path.join(dir, name), "utf8").split("\n").filter(Boolean);
  return { calls: lines("calls"), seen: Object.fromEntries(lines("seen").map((line) => line.split("="))) };
}

const HOST = "HOST_AUTO_INJECTION_INSTALL_SCRIPT";
const installerSettings = (seen) =>
  Object.fromEntries(Object.entries(seen).filter(([name]) => /^DD_INSTALLER_(REGISTRY|DEFAULT)/.test(name)));

test("prod installs Datadog's releases of the cell's library", async () => {
  const { calls, seen } = await install(HOST, "prod", "nodejs");
  expect(calls).toEqual(["curl https://install.datadoghq.com/scripts/install_script_agent7.sh"]);
  expect(seen).toMatchObject({
    DD_SITE: "datadoghq.com",
    DD_REPO_URL: "datadoghq.com",
    DD_APM_INSTRUMENTATION_ENABLED: "host",
    DD_APM_INSTRUMENTATION_LIBRARIES: "js",
  });
  expect(installerSettings(seen)).toEqual({ DD_INSTALLER_DEFAULT_PKG_VERSION_DATADOG_APM_LIBRARY_JS: "5" });
});

test("dev installs staging builds, and then points the Agent back at the account's site", async () => {
  const { calls, seen } = await install("SIMPLE_INSTALLER_AUTO_INJECTION", "dev", "java");
  expect(seen).toMatchObject({ DD_SITE: "datad0g.com", DD_REPO_URL: "datad0g.com" });
  expect(installerSettings(seen)).toEqual({ DD_INSTALLER_REGISTRY_URL: "install.datad0g.com" });
  expect(calls.slice(1)).toEqual([
    expect.stringContaining("site: datadoghq.com"),
    "sudo systemctl restart datadog-agent",
  ]);
});

test.each([
  ["LIBRARY", "APM_LIBRARY_PYTHON"],
  ["INJECTOR", "APM_INJECT"],
])("DD_INSTALLER_%s_VERSION takes that package alone from the unreleased builds", async (part, name) => {
  const { seen } = await install(HOST, "prod", "python", { [`DD_INSTALLER_${part}_VERSION`]: "pipeline-12" });
  expect(installerSettings(seen)).toEqual({
    DD_INSTALLER_DEFAULT_PKG_VERSION_DATADOG_APM_LIBRARY_PYTHON: "4",
    [`DD_INSTALLER_DEFAULT_PKG_VERSION_DATADOG_${name}`]: "pipeline-12",
    [`DD_INSTALLER_REGISTRY_URL_${name}_PACKAGE`]: "installtesting.datad0g.com",
  });
});

test("a release comes from the usual registry, and the step fails if it was not installed", async () => {
  const pinned = (version, files) => install(HOST, "prod", "python", { DD_INSTALLER_LIBRARY_VERSION: version }, files);
  expect(installerSettings((await pinned("4.2.0")).seen)).toEqual({
    DD_INSTALLER_DEFAULT_PKG_VERSION_DATADOG_APM_LIBRARY_PYTHON: "4.2.0-1",
  });
  await expect(pinned("4.1.0")).rejects.toThrow("datadog-apm-library-python is at version 4.2.0, not 4.1.0");
  await expect(pinned("pipeline-1", { installed: "false" })).rejects.toThrow("python was not installed");
});

test("the installer and the Agent are pinned by the variables that the install script reads", async () => {
  const versions = { DD_INSTALLER_INSTALLER_VERSION: "pipeline-12", DD_INSTALLER_AGENT_VERSION: "7.78.4" };
  expect((await install(HOST, "prod", "java", versions)).seen).toMatchObject({
    DD_APM_INSTRUMENTATION_PIPELINE_ID: "12",
    DD_INSTALLER_REGISTRY_URL_INSTALLER_PACKAGE: "installtesting.datad0g.com",
    DD_AGENT_MINOR_VERSION: "78.4",
  });
});

test.each([
  ["DD_INSTALLER_INSTALLER_VERSION", "7.78.4"],
  ["DD_INSTALLER_AGENT_VERSION", "pipeline-12"],
])("%s=%s is refused, since the release would be installed in its place", async (name, version) => {
  await expect(install(HOST, "prod", "java", { [name]: version })).rejects.toThrow(`error: ${name} must name`);
});

test("in prod, the tracer, the injector and the Agent can each be pinned to the version that a run reported", () => {
  const pinsIn = (env) => {
    const selection = { scenario: HOST, env, library: "java", weblog: "test-app-java" };
    return planRun({ root: REPO, selection, vms: ["Debian_12_amd64"], env: {} })[0].pins;
  };
  expect(pinsIn("prod")).toMatchObject([
    { component: "datadog-apm-library-java", releases: expect.stringContaining("dd-java-agent") },
    { component: "datadog-apm-inject", variable: "DD_INSTALLER_INJECTOR_VERSION" },
    { component: "agent", variable: "DD_INSTALLER_AGENT_VERSION" },
  ]);
  expect(pinsIn("dev")).toEqual([]);
});

test("a script in binaries/ replaces the download, and a host with no Agent has none to point anywhere", async () => {
  const files = { "datadog-binaries/install_script_agent7.sh": "MINE=yes env >seen" };
  expect(await install("CONTAINER_AUTO_INJECTION_INSTALL_SCRIPT", "dev", "nodejs", {}, files)).toMatchObject({
    calls: [],
    seen: { MINE: "yes", DD_NO_AGENT_INSTALL: "true", DD_APM_INSTRUMENTATION_ENABLED: "docker" },
  });
});
