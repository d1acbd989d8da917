import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { readCheckoutScenarios } from "../../src/recipe/checkout-scenarios.ts";
import { REPO, tempDir } from "../support/project.js";
import { askPython, compareWithPython, EDIT_COUNT, editCheckout } from "../support/python-edits.js";

const SEEDS = Number(process.env.PROVISION_MODEL_SEEDS ?? 3 * EDIT_COUNT);

test("on generated edits, the reader refuses or agrees with real Python", {
  timeout: 120_000 + SEEDS * 1000,
}, async () => {
  const dir = tempDir();
  const roots = Array.from({ length: SEEDS }, (_, seed) => {
    const root = path.join(dir, String(seed));
    fs.cpSync(path.join(REPO, "test/fixtures/checkout"), root, { recursive: true });
    editCheckout(root, seed, { scenario: "guarded", group: "quick" });
    return root;
  });
  const python = await askPython(roots);
  const outcomes = roots.map((root, seed) => compareWithPython(readCheckoutScenarios(root), python[seed]));
  const usual = ["read", "partly refused", "refused", "invalid"];
  expect(outcomes.flatMap((outcome, seed) => (usual.includes(outcome) ? [] : `seed ${seed}: ${outcome}`))).toEqual([]);
  // A reader that refused everything, or edits that Python rejects, would prove nothing.
  const share = (kind) => outcomes.filter((outcome) => outcome === kind).length / SEEDS;
  expect(share("read")).toBeGreaterThan(0.05);
  expect(share("partly refused")).toBeGreaterThan(0.03);
  expect(share("invalid")).toBeLessThan(0.1);
});
