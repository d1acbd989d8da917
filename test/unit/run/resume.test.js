import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { resume, run } from "../../../src/index.ts";
import { fakeWorld } from "../../support/fake-provider.js";
import { matrixOf } from "../../support/night.js";
import { filesUnder, SELECTION, step } from "../../support/project.js";

const VERSION = "DD_INSTALLER_LIBRARY_VERSION";

/** A kept machine on which a command that says "broken" fails, and `versions` reports the library's version. */
async function kept(steps, first = {}, files = {}) {
  const provision = { tested_components: step("versions") };
  const project = matrixOf(1, 1, steps, { provision, files });
  const world = fakeWorld({
    run({ script, env, print }) {
      if (script === "versions") print(`{"lib": "${env[VERSION] ?? "default"}"}`);
      return { status: Number(script.includes("broken")), isSilent: true };
    },
  });
  const options = { ...project.options, ...world.options };
  const [result] = await run({ ...options, selection: SELECTION, keep: "always", execDir: project.root, ...first });
  const edit = (changed) => project.setSteps({ ...steps, ...changed }, provision);
  return { project, world, result, edit, again: (more) => resume({ ...options, ...more }) };
}

test("a resume runs the run's --exec where it ran, unless told otherwise for once", async () => {
  const { project, result, again } = await kept({}, { exec: "test -f ok" });
  expect(result.status).toBe("failed");
  expect((await again()).failure).toMatchObject({ step: "exec" });
  expect((await again({ exec: "true" })).status).toBe("passed");
  expect(await again({ tests: false })).toMatchObject({ status: "passed", tested: false });
  expect((await again()).status).toBe("failed");
  project.write({ ok: "" });
  expect(await again()).toMatchObject({ status: "passed", tested: true });
});

test("a resume keeps the run's candidate build, unless the caller names another or clears it", async () => {
  const { again } = await kept({ install: "install" }, { env: { [VERSION]: "2" } });
  const versionWith = async (env) => (await again({ env })).components.lib;
  expect(await versionWith({})).toBe("2");
  expect(await versionWith({ [VERSION]: "3" })).toBe("3");
  expect(await versionWith({ [VERSION]: "" })).toBe("default");
  expect(await versionWith({})).toBe("2");
});

test("a resume keeps the cell's --set", async () => {
  const { again } = await kept({}, { set: { [VERSION]: ["7"] } });
  expect(await again({ fromStep: "tested_components" })).toMatchObject({
    set: { [VERSION]: "7" },
    components: { lib: "7" },
  });
});

test("a resume warns if --exec would see other variables", async () => {
  const { again } = await kept({}, { exec: "test $WANT", env: { WANT: "1" } });
  const warningsWith = async (env) => {
    const warnings = [];
    await again({ env, onWarnings: (found) => warnings.push(...found) });
    return warnings.map(({ message }) => message);
  };
  expect(await warningsWith({ WANT: "1" })).toEqual([]);
  expect(await warningsWith({ WANT: "2" })).toEqual([expect.stringContaining("not those of the first run")]);
});

test.each([
  ["lacks the API key", { DD_API_KEY_ONBOARDING: "first-secret" }, {}, "DD_API_KEY_ONBOARDING"],
  ["has another key", { DD_API_KEY_ONBOARDING: "first-secret" }, { DD_API_KEY_ONBOARDING: "other" }, "DD_API_KEY"],
  ["does not call a variable secret", { PROVISION_SECRETS: "T", T: "first-secret" }, { T: "first-secret" }, "given T"],
])("a resume from a shell that %s is refused, and the state holds no secret", async (_, env, later, message) => {
  const { project, again } = await kept({}, { env });
  await expect(again({ env: later })).rejects.toThrow(message);
  expect((await again({ env })).status).toBe("passed");
  const saved = filesUnder(project.stateDir).map((name) => fs.readFileSync(path.join(project.stateDir, name), "utf8"));
  expect(saved.join()).not.toContain("first-secret");
});

test("an --exec that holds a secret is not saved, and must be given again", async () => {
  const env = { DD_API_KEY_ONBOARDING: "first-secret" };
  const { result, again } = await kept({}, { env, exec: "echo first-secret" });
  expect(JSON.stringify(result)).not.toContain("first-secret");
  await expect(again({ env })).rejects.toThrow("Give --exec again");
});

test("a resume that fails before tested_components reports no versions", async () => {
  const { result, edit, again } = await kept({ install: "install" });
  expect(result.components).toEqual({ lib: "default" });
  edit({ install: "broken" });
  expect(await again()).toMatchObject({ status: "failed", components: expect.toSatisfy((all) => !all.lib) });
  expect(fs.readdirSync(result.logDir).filter((name) => name.startsWith("tested_components"))).toEqual([]);
  expect((await again({ fromStep: "weblog" })).components).toEqual({});
});

test.each([{ fromStep: "b" }, { fromStep: "b", untilStep: "b" }, { onlyStep: "b" }])(
  "%j past a failed step does not pass",
  async (range) => {
    const { world, again } = await kept({ a: "broken", b: "b" });
    expect(await again(range)).toMatchObject({ status: "failed", failure: { step: "a" } });
    expect(world.ran).toContain("b");
  },
);

test("a finished local command runs again once what it may read has changed", async () => {
  const { project, again } = await kept({ a: step({ "local-command": "sh check.sh" }) }, {}, { "check.sh": "true" });
  expect((await again()).phases.map(({ id }) => id)).not.toContain("a (local)");
  project.write({ "check.sh": "false" });
  expect(await again()).toMatchObject({ status: "failed", failure: { step: "a" } });
});

test.each([
  [{}, ["versions", "start w0"]],
  [{ fromStep: "weblog" }, ["start w0", "versions"]],
])("after --only-step of an install step, a resume with %j reports what is installed now", async (range, steps) => {
  const project = matrixOf(1, 1, { install: "install newest" }, { provision: { tested_components: step("versions") } });
  let newest = 0;
  const world = fakeWorld({
    run({ script, print }) {
      if (script === "install newest") newest++;
      if (script === "versions") print(`{"lib": "${newest}"}`);
      return { status: 0, isSilent: true };
    },
  });
  const options = { ...project.options, ...world.options };
  await run({ ...options, selection: { ...SELECTION, weblog: "w0" }, keep: "always" });
  await resume({ ...options, onlyStep: "install" });
  world.ran.length = 0;
  expect(await resume({ ...options, ...range })).toMatchObject({ status: "passed", components: { lib: "2" } });
  expect(await resume(options)).toMatchObject({ status: "passed", components: { lib: "2" } });
  expect(world.ran).toEqual(steps);
});
