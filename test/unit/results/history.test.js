import fs from "node:fs";
import { expect, test } from "vitest";
import { buildReport, historyRunOf } from "../../../src/report/model.ts";
import { addToHistory, History, lastPassOf, MOST_RUNS, readHistory } from "../../../src/results/history.ts";
import { cellsOf, FAILURES, nightOf, releasesOfAll } from "../../support/generated-runs.js";
import { tempDir } from "../../support/project.js";

const cells = cellsOf({ scenarios: 1, libraries: 2, weblogs: 1, vms: 2, gaps: 0 });
const plan = {
  faults: [{ failure: FAILURES.importError, hits: ({ library }, night) => night >= 3 && library === "python" }],
  releases: releasesOfAll(2, 3),
};
const night = (n) => nightOf(cells, n, plan);
const add = (history, results) => history.with(historyRunOf(buildReport(results, { history })));
const historyOf = (...reports) => reports.reduce(add, new History());
const sizesOf = (history) => history.before().map(({ id, cells }) => `${id}: ${cells.size}`);

test.each([
  ["that is named", (result) => result],
  ["whose shards each made up a name", (result, index) => ({ ...result, run: `shard-${index >> 1}` })],
  ["of the first release, which has no name", ({ run, ...result }) => result],
])("a run %s counts once, also when its missing shard arrives", (_, edit) => {
  const whole = night(3).map(edit);
  const partial = historyOf(night(2), whole.slice(2));
  const history = [whole, whole].reduce(add, partial);
  const { id } = partial.runs[1];
  expect(sizesOf(history)).toEqual([`${id}: 4`, "night-2: 4"]);
  expect(buildReport(whole, { history }).findings).toMatchObject([{ state: "new", since: id }]);
});

test("shards that add to one file at the same time are one run", async () => {
  const file = `${tempDir()}/new/history.json`;
  await Promise.all(night(1).map((result) => addToHistory(file, historyRunOf(buildReport([result])))));
  expect(sizesOf(readHistory(file))).toEqual(["night-1: 4"]);
});

test("a run that is reported late takes its place in time, and is not compared with later ones", () => {
  const history = historyOf(night(2), night(4), night(3));
  expect(history.runs.map(({ id }) => id)).toEqual(["night-2", "night-3", "night-4"]);
  expect(buildReport(night(3), { history }).findings).toMatchObject([{ state: "new" }]);
});

test("old runs are dropped, and a finding still knows when it began and why", () => {
  const history = historyOf(...Array.from({ length: MOST_RUNS + 4 }, (_, n) => night(n + 1)));
  expect(history.runs).toHaveLength(MOST_RUNS);
  expect(history.runs[0].id).toBe("night-5");
  expect(buildReport(night(99), { history }).findings).toMatchObject([
    { since: "night-3", suspects: [{ to: "4.3.0" }] },
  ]);
});

test("a cell's last pass has its versions, and neither a trial nor a worse result's twin is one", () => {
  const passing = (n, more) => nightOf(cells, n).map((result) => ({ ...result, id: `x${result.id}`, ...more }));
  const history = historyOf(night(1), night(2), [...night(3), ...passing(3)], passing(4, { withProvision: "trial" }));
  expect(lastPassOf(history, cells[0])).toMatchObject({ run: "night-2", components: { agent: "7.2.0" } });
  expect(lastPassOf(history, night(2)[0]).run).toBe("night-1");
  expect(lastPassOf(history, { ...cells[0], set: { A: "1" } })).toBeUndefined();
});

test.each([
  ["empty", () => "", /is damaged: it is not JSON/],
  ["cut short", (text) => text.slice(0, -40), /is damaged: it is not JSON/],
  ["edited", (text) => text.replace(/("cells": ".{30})..../, "$1AAAA"), /the cells of run night-1 cannot be read/],
  ["a report", () => JSON.stringify(buildReport(night(1))), /is damaged: "kind"/],
  ["from a later release", (text) => text.replace('"formatVersion": 1', '"formatVersion": 2'), /format version 2/],
])("a history that is %s is refused by name and left as it is", async (_, damage, message) => {
  const file = `${tempDir()}/history.json`;
  const run = historyRunOf(buildReport(night(1)));
  await addToHistory(file, run);
  const damaged = damage(fs.readFileSync(file, "utf8"));
  fs.writeFileSync(file, damaged);
  expect(() => readHistory(file)).toThrow(message);
  await expect(addToHistory(file, run)).rejects.toThrow(file);
  expect(fs.readFileSync(file, "utf8")).toBe(damaged);
});
