import fc from "fast-check";
import { expect, test } from "vitest";
import { planMatrix } from "../../../src/index.ts";
import { partition } from "../../../src/plan/shard.ts";
import { tempProject } from "../../support/project.js";

function vmsOf(spec, filters) {
  const matrix = {
    scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ nodejs: ["app"] }] }],
    weblogs_spec: { nodejs: [{ name: "app", ...spec }] },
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
    vm("off", "x", { disabled: true }),
    vm("w", "z", { os_type: "windows" }),
  ];
  const root = tempProject(
    {},
    { files: { "provisions/matrix.yml": matrix, "vm-definitions/v.yml": { virtual_machines } } },
  );
  return planMatrix({ root, ...filters })
    .map(({ cell }) => cell.vm)
    .join("");
}

test.each([
  [{}, {}, "abw"],
  [{ excluded_os_branches: ["x"] }, {}, "bw"],
  [{ excluded_os_names: ["b"] }, {}, "aw"],
  [{ excluded_os_types: ["Windows"] }, {}, "ab"],
  [{ exact_os_branches: ["x", "y"], excluded_os_names: ["a"] }, {}, "b"],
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
