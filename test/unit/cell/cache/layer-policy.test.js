import { expect, test } from "vitest";
import { isLayerWorthSaving } from "../../../../src/cell/cache/layer-policy.ts";

test.each([
  { workMs: 21_000, copyMs: 0, awaiting: 0, isSaved: true },
  { workMs: 21_000, copyMs: 9000, awaiting: 0, isSaved: false },
  { workMs: 60_000, copyMs: 9000, awaiting: 0, isSaved: true },
  { workMs: 1000, copyMs: 9000, awaiting: 1, isSaved: true },
])(
  "a local layer is weighed against its size unless a cell waits for it: %j",
  async ({ copyMs, isSaved, ...facts }) => {
    expect(await isLayerWorthSaving({ saveMs: 2000, copyMs: async () => copyMs }, facts)).toBe(isSaved);
  },
);
