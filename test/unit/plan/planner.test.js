import fs from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Project, planRun, planToJson } from "../../../src/index.ts";
import { chooseEntry } from "../../../src/plan/match.ts";
import { cached, PROVISION, SELECTION, step, tempProject } from "../../support/project.js";

const planOf = (root, options) =>
  planRun({ root, selection: SELECTION, vms: ["Debian_12_amd64"], env: {}, ...options })[0];

test("leading cached steps and lang_variant come first, and declared order is never changed", () => {
  const root = tempProject(
    { a: cached("a"), b: "b", c: cached("c") },
    { provision: { vm_logs: step("l") }, weblog: { lang_variant: { name: "node", ...cached("n") } } },
  );
  let warnings;
  const { steps } = planOf(root, { onWarnings: (found) => (warnings = found) });
  expect(steps.map(({ id, cache }) => (cache ? `${id}*` : id)).join(" ")).toBe(
    "a* node* b c tested_components app vm_logs",
  );
  expect(warnings).toMatchObject([{ message: expect.stringContaining('"c" runs uncached') }]);
});

test("the environment has the recipe's, the scenario's and the caller's variables, with secrets apart", () => {
  const scenarios = { S: { provision: "demo", default: true, agent_env: { A: "1", B: "2" }, app_env: { C: "3" } } };
  const env = {
    DD_API_KEY_ONBOARDING: "key",
    DOCKER_LOGIN_PASS: "pass",
    DD_INSTALLER_AGENT_VERSION: "7.1",
    DD_OTHER: "no",
  };
  const plan = planOf(tempProject({}, { files: { "provisions/scenarios.yml": scenarios } }), { env });
  expect(plan.secrets).toEqual({ DD_API_KEY: "key", DD_DOCKER_LOGIN_PASS: "pass" });
  expect(planToJson(plan).environment).toEqual({
    ...{
      DD_LANG: "js",
      DD_env: "dev",
      DD_colour: "teal",
      DD_VM_NAME: "Debian_12_amd64",
      DD_AGENT_ENV: "A=1\nB=2\n",
      DD_APP_ENV: "C=3 ",
    },
    ...{ DD_INSTALLER_AGENT_VERSION: "7.1", DD_API_KEY: "***", DD_DOCKER_LOGIN_PASS: "***" },
  });
});

test("no matching entry says why each one missed", () => {
  const root = tempProject({ a: { install: [{ os_distro: "rpm" }, { os_cpu: "arm64", env: "prod" }] } });
  expect(() => planOf(root)).toThrow(
    new RegExp(
      `no entry for Debian_12_amd64\n  ${PROVISION}:\\d+: os_distro is rpm, not deb\n.*os_cpu is arm64, not amd64; env is prod, not dev`,
    ),
  );
});

test("the first entry whose filters all match wins", () => {
  const value = fc.constantFrom("a", "b");
  const shape = Object.fromEntries(
    ["os_type", "os_distro", "os_branch", "os_cpu", "env", "lang"].map((key) => [key, value]),
  );
  const entries = fc.array(fc.record({ filters: fc.record(shape, { requiredKeys: [] }) }));
  const property = fc.property(entries, fc.record(shape), (list, facts) => {
    const fitting = list.filter(({ filters }) => JSON.stringify({ ...facts, ...filters }) === JSON.stringify(facts));
    expect(chooseEntry(list, facts)).toBe(fitting[0]);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("the default VMs are those that the provider can run, and a disabled one runs only by name", () => {
  const vm = (name, more) => ({ name, os_type: "linux", os_distro: "deb", os_branch: "x", os_cpu: "amd64", ...more });
  const aws_config = { ami_id: "ami-1", ami_instance_type: "t", user: "u" };
  const virtual_machines = [
    vm("a", { default_vm: true, aws_config }),
    vm("b", { default_vm: true }),
    vm("c"),
    vm("off", { disabled: true }),
  ];
  const root = tempProject({}, { files: { "vm-definitions/v.yml": { virtual_machines } } });
  const names = (options, project) =>
    planRun({ root, selection: SELECTION, ...options }, project)
      .map(({ cell }) => cell.vm)
      .join();
  expect([names({}), names({ provider: "aws" }), names({ defaultVms: "false" }), names({ defaultVms: "all" })]).toEqual(
    ["a,b", "a", "c", "a,b,c"],
  );
  const project = new Project(root);
  expect([names({ vms: ["off"] }, project), project.problems.all[0].message]).toEqual(["off", "off is disabled"]);
  expect(() => names({ vms: ["b"], provider: "aws" })).toThrow(/cannot run b: it has no aws_config/);
});

function keyOf({
  id = "a",
  command = "make",
  content = "x",
  mode = 0o644,
  to = "f",
  colour = "teal",
  later = "true",
  version,
  secret,
  vm = "Debian_12_amd64",
}) {
  const steps = {
    [id]: cached({ "remote-command": command, copy_files: [{ local_path: "f", remote_path: to }] }),
    later,
  };
  const root = tempProject(steps, {
    provision: { "init-environment": [{ env: "dev", colour }] },
    files: { f: content },
  });
  fs.chmodSync(`${root}/f`, mode);
  return planOf(root, { vms: [vm], env: { DD_INSTALLER_AGENT_VERSION: version, DD_API_KEY_ONBOARDING: secret } })
    .cacheKey;
}

test("the cache key changes exactly when the cached work does", () => {
  const word = fc.constantFrom("a", "b", "a b");
  const work = {
    command: word,
    content: word,
    to: word,
    colour: word,
    mode: fc.constantFrom(0o644, 0o755),
    vm: fc.constantFrom("Debian_12_amd64", "Debian_12_arm64", "Debian_13_amd64"),
  };
  const rest = fc.record({ id: fc.constantFrom("x", "y"), later: word, version: word, secret: word });
  const property = fc.property(
    fc.record(work),
    fc.record(work),
    fc.constantFrom(...Object.keys(work)),
    rest,
    rest,
    (one, other, key, a, b) => {
      expect(keyOf({ ...one, ...a }) === keyOf({ ...one, [key]: other[key], ...b })).toBe(one[key] === other[key]);
    },
  );
  fc.assert(property, { seed: 2, numRuns: 60 });
});

test("a caller's variable counts once the step or its file names it, and a secret never does", () => {
  for (const naming of [
    { command: "echo $DD_INSTALLER_AGENT_VERSION" },
    { content: `${" ".repeat(262_140)}\${DD_INSTALLER_AGENT_VERSION}` },
  ]) {
    expect(keyOf({ ...naming, version: "1" })).not.toBe(keyOf({ ...naming, version: "2" }));
  }
  expect(keyOf({ command: "echo $DD_API_KEY", secret: "1" })).toBe(keyOf({ command: "echo $DD_API_KEY", secret: "2" }));
  expect(planOf(tempProject({ a: "a" })).cacheKey).toBeNull();
});
