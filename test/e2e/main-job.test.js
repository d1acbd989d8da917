import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { execa } from "execa";
import { afterAll, expect, test } from "vitest";
import { expectTracedApp, expectUntraced, selectionFor, withoutInjection } from "../support/onboarding.js";
import { jsonLines, REPO } from "../support/project.js";
import { Sandbox, statusesOf } from "../support/sandbox.js";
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
  await box.cli(["destroy"]);
});

test("with a tracer build from binaries/ and no injection, the trace check fails", async () => {
  const root = withoutInjection(box);
  box.write({ "build/package.json": JSON.stringify({ name: "dd-trace", version: "5.0.0-mine" }) });
  await execa("npm", ["pack", "--pack-destination", box.path("bare/binaries")], { cwd: box.path("build") });
  // That stub proves the drop-in. The real tracer, installed but not injected, proves the check.
  const dropped = await box.json([...COMMAND, ...root, "--until-step", "tested_components"]);
  expect(dropped.result.components["datadog-apm-library-js"]).toBe("5.0.0-mine");
  fs.rmSync(box.path("bare/binaries/dd-trace-5.0.0-mine.tgz"));
  expectUntraced(await box.json(["resume"]));
  await box.cli(["destroy"]);
});

/** The files of the working tree that git would keep, as a repository of their own. */
async function freshClone() {
  const dir = box.path("clone");
  if (fs.existsSync(dir)) return dir;
  const { stdout } = await execa("git", ["ls-files", "--cached", "--others", "--exclude-standard"], { cwd: REPO });
  for (const file of stdout.split("\n").filter((name) => fs.existsSync(path.join(REPO, name))))
    fs.cpSync(path.join(REPO, file), path.join(dir, file));
  await execa(
    "sh",
    ["-ec", "git init -q; git add -A; git -c user.name=test -c user.email=test@localhost commit -qm test"],
    { cwd: dir },
  );
  return dir;
}

const SOURCES = {
  tarball: async () =>
    box.path(
      (await execa("npm", ["pack", "--silent", "--pack-destination", box.dir], { cwd: REPO })).stdout
        .split("\n")
        .at(-1),
    ),
  git: async () => `git+${pathToFileURL(await freshClone())}`,
};

test.each(Object.keys(SOURCES))(
  "installed from a %s, outside the checkout, it runs the shipped recipes and is a library",
  async (kind) => {
    const cwd = box.write({ [`${kind}/package.json`]: '{"type": "module"}' }).path(kind);
    await execa("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", await SOURCES[kind]()], { cwd });
    const { stdout } = await execa("npx", ["--no", "--", "provision", ...COMMAND, "--json"], { cwd, env: box.env });
    expect(jsonLines(stdout)).toMatchObject([{ status: "passed", checks: { length: 4 } }]);
    const program =
      'import { planMatrix } from "provision"; console.log(planMatrix({ vms: ["Debian_12_amd64"], libraries: ["java"] }).length)';
    expect((await execa(process.execPath, ["--input-type=module", "-e", program], { cwd })).stdout).toBe("3");
    expect(fs.existsSync(path.join(cwd, "node_modules/provision/dist/index.d.ts"))).toBe(true);
  },
);
