import { describe, expect, test } from "vitest";
import { buildReport, historyRunOf } from "../../../src/report/model.ts";
import { History } from "../../../src/results/history.ts";
import { cellsOf, chance, FAILURES, nightOf, releasesOfAll, tracerOf } from "../../support/generated-runs.js";

/** Reports nights 1 to `last`, each with the history of those before it. */
function reportsOf(cells, last, plan, edit = (results) => results) {
  let history = new History();
  return Array.from({ length: last }, (_, index) => {
    const results = edit(nightOf(cells, index + 1, plan), index + 1);
    const report = buildReport(results, { history });
    history = history.with(historyRunOf(report));
    return Object.assign(report, { results });
  });
}

const from = (first, failure, where) => ({ failure, hits: (cell, night) => night >= first && where(cell) });
const has = (shared) => (cell) =>
  Object.entries(shared).every(([key, [value]]) => (cell[key] ?? cell.os[key]) === value);
const planted = (first, failure, shared) => ({ ...from(first, failure, has(shared)), shared });

/** Each fault is one finding with exactly its cells, and there is no other finding. Returns them in the faults' order. */
function findingsFor({ findings, results }, faults) {
  const expected = faults.map((fault) => results.filter(({ planted }) => planted === fault).map(({ id }) => id));
  const sorted = (lists) => lists.map((ids) => ids.toSorted().join()).sort();
  expect(findings.map(({ cells }) => cells.length).sort()).toEqual(expected.map(({ length }) => length).sort());
  expect(sorted(findings.map(({ cells }) => cells))).toEqual(sorted(expected));
  return expected.map(([id]) => findings.find(({ cells }) => cells.includes(id)));
}

const SEEDS = Array.from({ length: Number(process.env.PROVISION_FINDINGS_SEEDS ?? 3) }, (_, seed) => seed);
const PYTHON_ON_ARM = { library: ["python"], os_cpu: ["arm64"] };

describe.each(SEEDS)("faults planted in generated nights, seed %i", (seed) => {
  const cells = cellsOf({ seed });
  const some = cells[Math.floor(chance(seed) * cells.length)];
  const anyFailure = [FAILURES.importError, FAILURES.noTrace, FAILURES.javaCrash][seed % 3];

  test.each([
    ["library", { library: [some.library] }],
    ["CPU", { os_cpu: [some.os.os_cpu] }],
    ["VM", { vm: [some.vm] }],
    ["scenario", { scenario: [some.scenario] }],
    ["weblog and kind of packages", { weblog: [some.weblog], os_distro: [some.os.os_distro] }],
  ])("by %s", (_, shared) => {
    const faults = [planted(2, anyFailure, shared)];
    const [, first, second] = reportsOf(cells, 3, { faults }).map((report, n) => n && findingsFor(report, faults)[0]);
    expect(first).toMatchObject({ state: "new", since: "night-2", suspects: [] });
    expect(first.shared).toEqual(shared);
    expect(second).toMatchObject({ state: "continuing", since: "night-2", id: first.id });
  });

  test("a bad release among harmless ones is the only suspect, also on later nights", () => {
    const faults = [planted(2, anyFailure, { library: [some.library], os_cpu: [some.os.os_cpu] })];
    for (const report of reportsOf(cells, 3, { faults, releases: releasesOfAll(2, 3) }).slice(1)) {
      const [finding] = findingsFor(report, faults);
      expect(finding.shared).toEqual(faults[0].shared);
      expect(finding.suspects).toEqual([{ component: tracerOf(some.library), from: "4.1.0", to: "4.2.0" }]);
    }
  });

  test.each([
    ["different lines above one wrapper", FAILURES.importError, FAILURES.javaCrash],
    ["the same symptom", FAILURES.noTrace, FAILURES.noTrace],
  ])("two at once, with %s", (_, one, other) => {
    const faults = [
      planted(2, one, PYTHON_ON_ARM),
      planted(2, other, { scenario: [some.scenario], library: ["java"] }),
    ];
    const [, first, second] = reportsOf(cells, 3, { faults, releases: releasesOfAll(2) });
    const findings = findingsFor(first, faults);
    expect(findings.map(({ shared }) => shared)).toEqual(faults.map(({ shared }) => shared));
    expect(findings.map(({ suspects }) => suspects.map(({ component }) => component))).toEqual([
      [tracerOf("python")],
      [tracerOf("java")],
    ]);
    expect(findingsFor(second, faults).map(({ id }) => id)).toEqual(findings.map(({ id }) => id));
    expect(findings[0].id).not.toBe(findings[1].id);
  });

  test("one behind another", () => {
    const inFront = { failure: FAILURES.notFound, hits: (cell, night) => night === 3 && cell.vm === some.vm };
    const behind = planted(2, anyFailure, { library: [some.library] });
    const [, , third, fourth] = reportsOf(cells, 4, { faults: [inFront, behind] });
    expect(findingsFor(third, [inFront, behind])).toMatchObject([
      { state: "new", shared: { vm: [some.vm] }, suspects: [] },
      { state: "continuing", shared: behind.shared },
    ]);
    expect(findingsFor(fourth, [behind])).toMatchObject([{ state: "continuing", since: "night-2" }]);
    expect(fourth.fixed).toMatchObject([{ line: "curl: (22) The requested URL returned error: 404" }]);
  });

  test.each([0.03, 0.3])("at random, in %f of the cells", (rate) => {
    const hits = ({ scenario, weblog, vm }, night) => chance(seed, night, scenario, weblog, vm) < rate;
    const faults = [{ failure: anyFailure, hits }];
    const reports = reportsOf(cellsOf({ seed, vms: 16 }), 5, { faults, releases: releasesOfAll(2) });
    for (const report of reports) expect(findingsFor(report, faults)).toMatchObject([{ suspects: [] }]);
    expect(reports.map(({ findings }) => findings[0].shared)).toEqual([{}, {}, {}, {}, {}]);
    expect(reports.at(-1).findings[0].state).toBe("flaky");
  });
});

const cells = cellsOf();
const [first] = cells;
const isFirst = (cell) => cell === first;
const onNights = (...nights) => ({
  failure: FAILURES.importError,
  hits: (cell, night) => isFirst(cell) && nights.includes(night),
});
const statesOf = (reports) => reports.map(({ findings }) => findings.map(({ state }) => state).join());

test("a night of harmless releases has no finding", () => {
  expect(reportsOf(cells, 2, { releases: releasesOfAll(2) })[1]).toMatchObject({ findings: [], fixed: [] });
});

test("with no earlier run there is no state, and a baseline gives what two runs can", () => {
  const faults = [planted(1, FAILURES.noPackage, { vm: [first.vm] }), planted(2, FAILURES.importError, PYTHON_ON_ARM)];
  const [before, now] = [1, 2].map((night) => nightOf(cells, night, { faults, releases: releasesOfAll(2) }));
  expect(buildReport(now).findings.map(({ state, since, suspects }) => ({ state, since, suspects }))).toEqual(
    faults.map(() => ({ state: undefined, since: undefined, suspects: [] })),
  );
  expect(buildReport(now, { baseline: before }).findings).toMatchObject([
    { state: "new", since: "night-2", suspects: [{ component: tracerOf("python") }] },
    { state: "continuing", since: "night-1", orEarlier: true, suspects: [] },
  ]);
});

test("a cell that fails for a new reason is new, and a small new finding comes before a large old one", () => {
  const faults = [planted(1, FAILURES.importError, { library: ["python"] }), from(2, FAILURES.noPackage, isFirst)];
  expect(reportsOf(cells, 2, { faults })[1]).toMatchObject({
    findings: [{ state: "new", line: "E: Unable to locate package docker-ce" }, { state: "continuing" }],
    fixed: [],
  });
});

test("an old symptom does not bury the same symptom elsewhere", () => {
  const faults = ["python", "java"].map((library, n) => planted(2 + n, FAILURES.noTrace, { library: [library] }));
  const [, second, third] = reportsOf(cells, 3, { faults });
  expect(findingsFor(third, faults)).toMatchObject([
    { state: "continuing", id: second.findings[0].id },
    { state: "new", shared: { library: ["java"] } },
  ]);
});

test("cells that were missing when a fault began join its finding", () => {
  const faults = [planted(2, FAILURES.noTrace, { library: ["java"] })];
  const withoutHalf = (results, night) => results.filter((_, index) => night !== 2 || index % 2);
  expect(findingsFor(reportsOf(cells, 3, { faults }, withoutHalf)[2], faults)).toMatchObject([{ since: "night-2" }]);
});

test("a fault that every cell has does not hide where an earlier step fails", () => {
  const faults = [planted(1, FAILURES.importError, PYTHON_ON_ARM), planted(1, FAILURES.noTrace, {})];
  const findings = findingsFor(reportsOf(cells, 1, { faults })[0], faults);
  expect(findings.map(({ shared }) => shared)).toEqual([PYTHON_ON_ARM, {}]);
});

test("a cell is flaky only if it comes and goes while its inputs and versions stay the same", () => {
  const faults = [onNights(2, 4)];
  const steady = reportsOf(cells, 5, { faults });
  expect(statesOf(steady)).toEqual(["", "new", "", "flaky", ""]);
  expect(steady[4]).toMatchObject({ flakyCells: [steady[4].results[0].id], fixed: [] });
  expect(steady[4].history.records[steady[4].results[0].id]).toBe("pfpf");

  const edited = (results, night) => results.map((result) => ({ ...result, inputs: `${night}` }));
  expect(statesOf(reportsOf(cells, 4, { faults }, edited))[3]).toBe("new");
  expect(statesOf(reportsOf(cells, 4, { faults, releases: releasesOfAll(2, 3, 4) }))[3]).toBe("new");
});

test("a flaky cell that keeps failing is continuing", () => {
  const reports = reportsOf(cells.slice(0, 9), 7, { faults: [onNights(2, 4, 5, 6, 7)] });
  expect(statesOf(reports).slice(3)).toEqual(["flaky", "flaky", "flaky", "continuing"]);
});

test("an infrastructure fault neither ends a failure nor has suspects", () => {
  const lost = { failure: FAILURES.lostMachine, hits: ({ library }, night) => night === 3 && library === "java" };
  const faults = [planted(2, FAILURES.javaCrash, { library: ["java"] }), lost];
  const [, , third, fourth] = reportsOf(cells, 4, { faults, releases: releasesOfAll(3) });
  expect(third).toMatchObject({ findings: [{ state: "new", suspects: [] }], fixed: [] });
  expect(fourth.findings).toMatchObject([{ state: "continuing", since: "night-2" }]);
});

test.each([
  ["several releases reached every cell, and one VM fails", { vm: [first.vm] }, releasesOfAll(2), []],
  ["several releases reached every cell, and one CPU fails", { os_cpu: ["arm64"] }, releasesOfAll(2), []],
  ["one release reached every cell, and one CPU fails", { os_cpu: ["arm64"] }, { agent: [2] }, ["agent"]],
  ["every cell fails after two releases", {}, releasesOfAll(2), ["agent", "datadog-apm-inject"]],
  ["a release reached only some of the failed cells", { os_cpu: ["arm64"] }, { [tracerOf("java")]: [2] }, []],
  ["one cell fails", { scenario: [first.scenario], weblog: [first.weblog], vm: [first.vm] }, releasesOfAll(2), []],
])("suspects when %s", (_, shared, releases, expected) => {
  const [{ suspects }] = reportsOf(cells, 2, { faults: [planted(2, FAILURES.noTrace, shared)], releases })[1].findings;
  expect(suspects.map(({ component }) => component)).toEqual(expected);
});

test("results with no `os` still give the CPU, and --set values are facts", () => {
  const old = nightOf(cells, 1, { faults: [planted(1, FAILURES.importError, PYTHON_ON_ARM)] });
  expect(buildReport(old.map(({ os, run, ...rest }) => rest)).findings[0].shared).toEqual(PYTHON_ON_ARM);

  const withSet = (value, plan) =>
    nightOf(cells, 1, plan).map((result) => ({ ...result, id: result.id + value, set: { TRACER: value } }));
  const results = [...withSet("1"), ...withSet("2", { faults: [planted(1, FAILURES.noTrace, {})] })];
  expect(buildReport(results).findings[0].shared).toEqual({ TRACER: ["2"] });
});

test("a missing shard's cells are missing, and not gone from the matrix", () => {
  const [baseline, now] = [nightOf(cells, 1), nightOf(cells, 2).slice(2)];
  const report = buildReport(now, { baseline, missingShards: ["2/2"] });
  expect(report.changes).toEqual([]);
  expect(report.missingCells).toHaveLength(2);
  expect(buildReport(now, { baseline }).changes).toMatchObject([{ after: null }, { after: null }]);
});
