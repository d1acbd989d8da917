import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { fakeWorld } from "../../support/fake-provider.js";
import { matrixOf } from "../../support/night.js";
import { cached, step } from "../../support/project.js";

const WRITE = 'printf %s "$DD_env" >made; sleep 0.2';
const copy_files = [{ local_path: "made" }];

test.each([
  ["its own step", { a: step({ "local-command": WRITE, copy_files }) }],
  ["a later step", { a: step({ "local-command": WRITE }), b: "slow", c: step({ copy_files }) }],
  ["a step after the image", { a: cached({ "local-command": WRITE }), b: "slow", c: step({ copy_files }) }],
  [
    "a later step, from the file of an earlier local command",
    {
      a: step({ "local-command": 'printf %s "$DD_env" >first' }),
      b: "slow",
      c: step({ "local-command": "cp first made", copy_files }),
    },
  ],
])("of two cells at once, each gets the file that it made and that %s copies", async (_, steps) => {
  const world = fakeWorld({ run: ({ script }) => (script === "slow" ? sleep(400, 0) : 0) });
  const { results } = await matrixOf(1, 1, steps)(world, { envs: ["dev", "prod"], concurrency: 2 });
  const copied = results.map(({ id, env }) => [env, world.disks.get(id).find((line) => line.startsWith("made"))]);
  expect(copied).toEqual([
    ["dev", "made: dev"],
    ["prod", "made: prod"],
  ]);
});

test("a cell that fails between its local commands lets the next one take its turn", async () => {
  const steps = { a: step({ "local-command": WRITE }), b: "broken", c: step({ "local-command": WRITE, copy_files }) };
  const world = fakeWorld({ run: ({ script }) => Number(script === "broken") });
  const { results } = await matrixOf(2, 1, steps)(world, { concurrency: 2 });
  expect(results.map(({ failure }) => failure.step)).toEqual(["b", "b"]);
});
