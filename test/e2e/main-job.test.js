import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { afterAll, expect, test } from "vitest";
import { expectTracedApp, failuresOf, SHIPPED, selectionFor, switchInjection, trialOf } from "../support/onboarding.js";
import { logOf, Sandbox, statusesOf } from "../support/sandbox.js";
import { vmName } from "../support/vms.js";

// One owner for all, so that the later tests start from the first one's image.
const box = new Sandbox();
afterAll(() => box.dispose());
const COMMAND = selectionFor("nodejs", "dev");

test("cold, it provisions one Debian 12 guest, prints the versions, downloads the logs and destroys it", async () => {
  const { exitCode, stdout, all } = await box.cli(COMMAND);
  expect(exitCode, all).toBe(0);
  expect(stdout).toMatch(
    new RegExp(
      `${vmName()}: passed.*\n +datadog-apm-library-js +5\\.\\d+\\.\\d+\n +runtime +18\\.[\\s\\S]*onboarding/trace passed`,
    ),
  );
  const logDir = path.dirname(/log: (.*)/.exec(stdout)[1]);
  expect(JSON.parse(box.read(`${logDir}/result.json`)).cache.outcome).toBe("built");
  expect(box.read(`${logDir}/var/log/datadog_weblog/test-app.log`)).toContain("Started test-app.service");
  expect(await box.machines()).toEqual([]);
});

test("cached, it starts from the image, and the app answers with the tracer loaded", async () => {
  const { exitCode, stderr, result } = await box.json([...COMMAND, "--keep"]);
  expect(exitCode, stderr).toBe(0);
  expect(statusesOf(result.steps)).toMatchObject({
    "install-intake": "cached",
    nodejs: "cached",
    "install-tracer": "passed",
  });
  await expectTracedApp(result);
  expect(logOf(result)).toMatch(/install-tracer[\s\S]*is installed already/);

  // The image's tracer stays only while the registry has no newer one.
  const releases = JSON.stringify([{ version: "5.999.0", "engines.node": ">=18" }]);
  const npm = `npm() { [ "$1" = view ] && echo '${releases}' || { echo "npm $*"; false; }; }; export -f npm`;
  const variables = "DD_LANG=js DD_tracer=datadog DD_nodejs_version=newest";
  const { all } = await box.cli(["ssh", result.id, "--", `${npm}; ${variables} bash tracers/install.sh`]);
  expect(all).toMatch(/^npm install .* dd-trace@5\.999\.0$/m);
  await box.cli(["destroy"]);
});

test("the shipped scenarios prove AppSec, profiling, an uninstall, a reboot and an upgrade", async () => {
  const scenarios = ["appsec", "profiling", "uninstall", "reboot", "upgrade"].map(
    (name) => `local-auto-inject-${name}`,
  );
  const { exitCode, stderr, lines } = await box.json(["matrix", ...scenarios, ...COMMAND, "--vm-only", vmName()]);
  expect(exitCode, stderr).toBe(0);
  const passed = lines.flatMap(({ checks }) => checks.filter(({ status }) => status === "passed").map(({ id }) => id));
  expect(passed).toEqual(
    expect.arrayContaining(
      [
        "appsec",
        "profile",
        "uninstall/no-trace",
        "uninstall/trace",
        "reboot/trace",
        "upgrade/older-version",
        "upgrade/new-version/nodejs",
      ].map((id) => `onboarding/${id}`),
    ),
  );
});

test("a tracer build in binaries/ is taken, and each check fails while its feature is off", async () => {
  const silence = { no_trace: { for: "3s" } };
  const trial = trialOf(box, {
    // A profiler that was on would upload in time.
    app_env: { ...SHIPPED.profiling.app_env, DD_PROFILING_UPLOAD_PERIOD: 1, DD_ENV: "trial" },
    checks: [
      { id: "tags", trace: { tags: { env: "trial", name: "web.request", "http.status_code": 200 } } },
      { id: "other-tags", trace: { tags: { env: "prod" } }, deadline: "3s" },
      { id: "appsec", appsec: null, deadline: "3s" },
      { id: "profile", profile: null, deadline: "4s" },
      { id: "silence-while-injected", no_trace: null },
      switchInjection("off"),
      { id: "silence", ...silence },
      { id: "trace", trace: null, deadline: "2s" },
      { id: "stop-intake", run: "sudo systemctl stop trace-intake" },
      { id: "silence-with-no-intake", ...silence, deadline: "1s" },
    ],
  });
  box.write({ "build/package.json": JSON.stringify({ name: "dd-trace", version: "5.0.0-mine" }) });
  await execa("npm", ["pack", "--pack-destination", box.path("trial/binaries")], { cwd: box.path("build") });
  const dropped = await box.json([...trial, ...COMMAND, "--until-step", "tested_components"]);
  expect(dropped.result.components["datadog-apm-library-js"]).toBe("5.0.0-mine");

  fs.rmSync(box.path("trial/binaries/dd-trace-5.0.0-mine.tgz"));
  const { exitCode, stderr, result } = await box.json(["resume"]);
  expect([exitCode, failuresOf(result)], stderr).toEqual([
    1,
    {
      "other-tags": expect.stringContaining('env is "trial", not "prod"'),
      appsec: expect.stringContaining("traced, but AppSec is not enabled"),
      profile: expect.stringMatching(/traced, but no profile has its runtime-id [\w-]{32,}$/),
      "silence-while-injected": expect.stringContaining("the request was traced"),
      trace: expect.stringMatching(/the app answered, but trace \d+ did not reach the intake/),
      "silence-with-no-intake": expect.stringContaining("cannot connect to port 8126"),
    },
  ]);
  await box.cli(["destroy"]);
});
