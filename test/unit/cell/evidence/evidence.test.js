import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { InfrastructureError, run } from "../../../../src/index.ts";
import { fakeWorld } from "../../../support/fake-provider.js";
import { matrixOf } from "../../../support/night.js";
import { SELECTION } from "../../../support/project.js";

const SECRET = "0123456789abcdef0123456789abcdef";
const HEALTHY = { provision: { checks: [{ id: "healthy", healthy: null, deadline: "50ms" }] } };

/** Runs a cell whose guest answers our two scripts with `harm` and `gather`. Its step "fail" fails. */
async function runCell({ harm, gather }, steps = {}, more = {}) {
  const world = fakeWorld({
    run({ script, print }) {
      if (script.includes("before_reboot=")) return harm?.(print);
      const mark = /\bmark=\W*([0-9a-f]{16})/.exec(script)?.[1];
      if (mark) return gather?.((name, text) => print(`\n${mark} ${name}\n${text}`));
      return script === "fail" ? 7 : 0;
    },
  });
  const options = { ...matrixOf(1, 1, steps, more).options, env: { DD_API_KEY_ONBOARDING: SECRET } };
  const [result] = await run({ ...options, ...world.options, selection: SELECTION });
  return Object.assign(result, { read: (name) => fs.readFileSync(path.join(result.logDir, "evidence", name), "utf8") });
}

const answer =
  (now, ...entries) =>
  (print) =>
    print([[now, "now", "-"], ...entries, [now, "end", "-"]].map((fields) => `${fields.join("\t")}\n`).join(""));

function lose() {
  throw new InfrastructureError("the connection was lost");
}

test("a machine that is lost while it is examined keeps its verdict, and the evidence that had arrived", async () => {
  expect(await runCell({ harm: lose })).toMatchObject({ status: "passed", warnings: [] });
  const gather = (piece) => piece("journal", `a whole line\n${SECRET.slice(0, 20)}`) || lose();
  const failed = await runCell({ harm: lose, gather }, { one: "fail" });
  expect(failed).toMatchObject({ status: "failed", warnings: ["the evidence is incomplete: the connection was lost"] });
  expect(failed.read("journal.log")).toBe("a whole line\n");
});

test("a guest chooses neither where its evidence goes nor how much of it is kept", async () => {
  function gather(piece) {
    piece("../../outside", "text");
    for (let n = 0; n < 100; n++) piece(`large-${n}`, "line\n".repeat(60_000));
  }
  const result = await runCell({ gather }, { one: "fail" });
  const sizes = fs.readdirSync(path.join(result.logDir, "evidence")).map((name) => result.read(name).length);
  expect(result.read("__.._outside.log")).toBe("text");
  expect(Math.max(...sizes)).toBeLessThan(257 * 1024);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(8 * 1024 * 1024);
  expect(result.warnings).toEqual(["the evidence is incomplete: there is too much of it"]);
});

test("times are read against the guest's own clock, however wrong it is", async () => {
  const harm = answer(5000, [1000, "crash", "in the image"], [5000, "crash", `now, with ${SECRET}`]);
  expect((await runCell({ harm })).warnings).toEqual(["crash: now, with ***"]);
});

test("a flood of harm gives a few warnings, and a file with all of it", async () => {
  const result = await runCell({ harm: answer(9, ...Array.from({ length: 50 }, (_, n) => [9, "crash", `pid ${n}`])) });
  expect(result.warnings).toHaveLength(6);
  expect(result.read("harm.log").trim().split("\n")).toHaveLength(50);
});

test.each([
  ["nothing", answer(9), "passed"],
  ["a crash", answer(9, [9, "crash", "pip"]), "failed"],
  ["a log that cannot be read", answer(9, [9, "unread", "no journal"]), "failed"],
  ["only half an answer", (print) => print("9\tnow\t-\n"), "failed"],
  ["no machine", lose, "infrastructure"],
])("a healthy check that finds %s", async (_, harm, status) => {
  expect((await runCell({ harm }, {}, HEALTHY)).status).toBe(status);
});
