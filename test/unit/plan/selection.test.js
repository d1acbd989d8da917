import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { lint, listMatrix, planMatrix, planRun } from "../../../src/index.ts";
import { partition } from "../../../src/plan/shard.ts";
import { edit, SCENARIOS, writeCheckout } from "../../support/checkout.js";
import { CONFORMANCE, SELECTION, tempDir, tempProject, writeFiles } from "../../support/project.js";

function projectWith(...specs) {
  const matrix = {
    scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ nodejs: ["app"] }] }],
    weblogs_spec: { nodejs: specs.map((spec) => ({ name: "app", ...spec })) },
  };
  const vm = (name, os_branch, more) => ({
    name,
    os_type: "linux",
    os_distro: "deb",
    os_branch,
    os_cpu: "amd64",
    ...more,
  });
  const virtual_machines = [
    vm("a", "x", { default_vm: true }),
    vm("b", "y"),
    vm("off", "retired", { disabled: true }),
    vm("w", "z", { os_type: "windows" }),
  ];
  return tempProject({}, { files: { "provisions/matrix.yml": matrix, "vm-definitions/v.yml": { virtual_machines } } });
}

const namesOf = (plans) => plans.map(({ cell }) => cell.vm).join("");
const vmsOf = (spec, filters) => namesOf(planMatrix({ root: projectWith(spec), ...filters }));

test.each([
  [{}, {}, "abw"],
  [{ excluded_os_branches: ["x"] }, {}, "bw"],
  [{ excluded_os_names: ["b"] }, {}, "aw"],
  [{ excluded_os_types: ["Windows"] }, {}, "ab"],
  [{ exact_os_branches: ["x", "y"], excluded_os_names: ["a"] }, {}, "b"],
  [{ exact_os_branches: [] }, {}, "abw"],
  [{}, { defaultVms: "true" }, "a"],
  [{}, { vms: ["b", "off"], envs: ["dev", "prod"] }, "bb"],
])("%j with %j", (spec, filters, expected) => {
  expect(vmsOf(spec, filters)).toBe(expected);
});

test("wrong filters are all named", () => {
  expect(() => vmsOf({}, { scenarios: ["dem"], libraries: ["node"], weblogs: ["ap"], vms: ["q"] })).toThrow(
    /scenario "dem".*library "node".*weblog "ap".*VM "q"/s,
  );
});

describe("a single run", () => {
  function run(root, options) {
    let warnings;
    const plans = planRun({ root, selection: SELECTION, onWarnings: (found) => (warnings = found), ...options });
    return { vms: namesOf(plans), warnings };
  }

  test("leaves out the VMs that the matrix excludes for its weblog", () => {
    const root = projectWith({ excluded_os_types: ["windows"] });
    expect(run(root, { defaultVms: "all" })).toEqual({ vms: "ab", warnings: [] });
  });

  test("runs an excluded VM that is named, with a warning at the exclusion", () => {
    expect(run(projectWith({ excluded_os_names: ["b"] }), { vms: ["a", "b"] })).toMatchObject({
      vms: "ab",
      warnings: [{ message: "the matrix excludes b for app", at: { file: "provisions/matrix.yml" } }],
    });
  });

  test("warns, and offers other VMs, when every default one is excluded", () => {
    expect(run(projectWith({ exact_os_branches: ["y"] }))).toMatchObject({
      vms: "a",
      warnings: [{ message: "the matrix excludes every selected VM for app", hint: expect.stringContaining(": b.") }],
    });
  });

  test("is not stopped by a broken matrix", () => {
    const root = writeFiles(projectWith(), { "provisions/matrix.yml": "scenario_matrix: [" });
    expect(run(root)).toMatchObject({ vms: "a", warnings: [{ message: expect.stringContaining("has errors") }] });
  });
});

describe("lint of the matrix", () => {
  const warningsOf = async (root) => (await lint(root)).filter(({ at }) => /matrix.yml|aws_ssi.json/.test(at?.file));

  test.each([
    [{ exact_os_branches: ["x", "retird"] }, 'os_branch "retird", so it selects no VM', 'Did you mean "retired"?'],
    [{ excluded_os_branches: ["B"] }, 'os_branch "B", so it excludes no VM', 'its os_branch, "y"?'],
    [{ excluded_os_names: ["A"] }, 'name "A", so it excludes no VM', 'Did you mean "a"?'],
    [{ excluded_os_types: ["window"] }, 'os_type "window"', 'Did you mean "windows"?'],
    [{ name: "ap" }, 'no weblog "ap"', 'Did you mean "app"?'],
  ])("reports %j at its place", async (spec, message, hint) => {
    const root = projectWith(spec);
    const warnings = await warningsOf(root);
    expect(warnings).toMatchObject([
      { severity: "warning", message: expect.stringContaining(message), hint: expect.stringContaining(hint) },
    ]);
    const { file, line, column } = warnings[0].at;
    const written = fs.readFileSync(path.join(root, file), "utf8").split("\n")[line - 1];
    expect(written.slice(column - 1)).toContain(/"(.*)"/.exec(message)[1]);
  });

  test("accepts the names of a disabled VM, and reports a weblog's second entry", async () => {
    const root = projectWith({ excluded_os_names: ["off"], excluded_os_branches: ["retired"] }, {});
    expect(await warningsOf(root)).toMatchObject([{ message: "this second entry for app is ignored" }]);
  });

  test.skipIf(!CONFORMANCE)("finds the VM names that system-tests lists as branches", async () => {
    expect(await warningsOf(path.join(CONFORMANCE, "system-tests"))).toMatchObject(
      ["RedHat_8_6_arm64", "RedHat_8_6_amd64"].map((name) => ({
        message: expect.stringContaining(name),
        hint: `That is a VM's name. Did you mean its os_branch, "redhat"?`,
      })),
    );
  });
});

test("a checkout's scenarios and groups that use no VM add no cell, while misspelt ones stay errors", () => {
  const root = writeCheckout(tempDir());
  edit(root, SCENARIOS, "class _Scenarios:\n", 'class _Scenarios:\n    in_docker = Scenario("IN_DOCKER")\n');
  edit(root, SCENARIOS, "import scenario_groups", "import Scenario, scenario_groups");
  edit(root, path.join(SCENARIOS, "../core.py"), "    quick =", "    docker_ssi = ScenarioGroup()\n    quick =");
  let warnings;
  const onWarnings = (found) => (warnings = found.map(({ message }) => message));
  const cells = listMatrix({ root, scenarios: ["PLAIN", "IN_DOCKER"], scenarioGroups: ["docker-ssi"], onWarnings });
  expect(cells.map(({ scenario }) => scenario)).toEqual(["PLAIN"]);
  expect(warnings).toEqual([expect.stringContaining("IN_DOCKER"), expect.stringContaining("docker-ssi")]);
  expect(() => listMatrix({ root, scenarios: ["IN_DOCKR"], scenarioGroups: ["docker-si"] })).toThrow(
    /unknown scenario "IN_DOCKR".*unknown scenario group "docker-si"/s,
  );
});

test("shards hold every cell once, keep an image's cells together, are even, and depend on neither order nor key", () => {
  const property = fc.property(
    fc.array(fc.option(fc.nat(30)), { maxLength: 200, size: "max" }),
    fc.integer({ min: 1, max: 12 }),
    (keys, count) => {
      const plansWith = (salt) =>
        keys.map((key, n) => ({
          cacheKey: key === null ? null : `${salt(key)}`,
          cell: { scenario: "s", library: "l", weblog: "w", env: "e", vm: `v${n}` },
        }));
      const shards = partition(
        plansWith((key) => key),
        count,
      );
      const names = (parts) => parts.map((part) => part.map(({ cell }) => cell.vm));
      expect(names(partition(plansWith((key) => 99 - key).reverse(), count))).toEqual(names(shards));
      expect(names(shards).flat().sort()).toEqual(keys.map((_, n) => `v${n}`).sort());
      for (const key of keys.filter((key) => key !== null))
        expect(shards.filter((shard) => shard.some(({ cacheKey }) => cacheKey === `${key}`))).toHaveLength(1);
      const largestGroup = Math.max(
        1,
        ...keys.map((key) => keys.filter((other) => other !== null && other === key).length),
      );
      const sizes = shards.map((shard) => shard.length);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(largestGroup);
    },
  );
  fc.assert(property, { seed: 11 });
});
