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
    "bin/sudo": '#!/bin/bash\necho "sudo $*" >>calls',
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
  ["AGENT", "AGENT"],
  ["INSTALLER", "INSTALLER"],
])("DD_INSTALLER_%s_VERSION takes that package alone from the unreleased builds", async (part, name) => {
  const { seen } = await install(HOST, "prod", "python", { [`DD_INSTALLER_${part}_VERSION`]: "pipeline-12" });
  expect(installerSettings(seen)).toEqual({
    DD_INSTALLER_DEFAULT_PKG_VERSION_DATADOG_APM_LIBRARY_PYTHON: "4",
    [`DD_INSTALLER_DEFAULT_PKG_VERSION_DATADOG_${name}`]: "pipeline-12",
    [`DD_INSTALLER_REGISTRY_URL_${name}_PACKAGE`]: "installtesting.datad0g.com",
  });
});

test("a script in binaries/ replaces the download, and a host with no Agent has none to point anywhere", async () => {
  const files = { "datadog-binaries/install_script_agent7.sh": "MINE=yes env >seen" };
  expect(await install("CONTAINER_AUTO_INJECTION_INSTALL_SCRIPT", "dev", "nodejs", {}, files)).toMatchObject({
    calls: [],
    seen: { MINE: "yes", DD_NO_AGENT_INSTALL: "true", DD_APM_INSTRUMENTATION_ENABLED: "docker" },
  });
});
