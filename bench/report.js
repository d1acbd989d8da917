// node bench/report.js, after a build. Reports a night of the full matrix with a full history, and opens its page.

import assert from "node:assert";
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { buildReport, historyRunOf } from "../dist/report/model.js";
import { History, MOST_RUNS } from "../dist/results/history.js";
import { formatHistory } from "../dist/results/history-file.js";
import { findOnPath } from "../dist/support/files.js";
import { asJsonLines, chance, FAILURES, fullMatrix, nightOf, releasesOfAll } from "../test/support/generated-runs.js";
import { BIN, median, repeat, report, seconds, timed, Workbench } from "./support.js";

const TONIGHT = MOST_RUNS + 1;
const cells = fullMatrix();

// The worst case for the file's size: every version and every cell's inputs change every night.
const plan = {
  releases: releasesOfAll(...Array.from({ length: TONIGHT }, (_, index) => index + 1)),
  faults: [
    {
      failure: FAILURES.importError,
      hits: ({ library, os }, night) => night === TONIGHT && library === "python" && os.os_cpu === "arm64",
    },
    { failure: FAILURES.noTrace, hits: (cell, night) => chance(night, cell.scenario, cell.weblog, cell.vm) < 0.02 },
  ],
};
const resultsOf = (night) => nightOf(cells, night, plan).map((result) => ({ ...result, inputs: result.id }));

async function measurePage(file) {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? findOnPath("chromium"),
    args: ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"],
  });
  try {
    return await repeat(5, async () => {
      const page = await browser.newPage();
      const time = await timed(async () => {
        await page.goto(pathToFileURL(file).href);
        await page.evaluate(() => {
          document.querySelector(".cell.known-failure").click();
          return new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
        });
      });
      assert(await page.locator("#detail").isVisible());
      await page.close();
      return time;
    });
  } finally {
    await browser.close();
  }
}

const bench = new Workbench();
try {
  const inBench = (name) => path.join(bench.dir, name);
  const history = inBench("history.json");
  // Each run is compressed by itself, so repeating five of them saves time here and no space in the file.
  const pastRuns = [1, 2, 3, 4, 5].map((night) => historyRunOf(buildReport(resultsOf(night))));
  let past = new History();
  for (let night = 1; night < TONIGHT; night++)
    past = past.with({ ...pastRuns[night % 5], id: `night-${night}`, keys: [`night-${night}`] });
  fs.writeFileSync(history, formatHistory(past.runs));
  const megabytes = fs.statSync(history).size / 1e6;
  report("history, 3,911 cells and 90 runs", `${megabytes.toFixed(1)} MB`, "at most 10 MB", megabytes <= 10);

  // A report with failures exits 1, which `measure` would take for a crash.
  const entry = (match) => ({ match, ticket: "BENCH-1", until: "2999-01-01" });
  bench.write("provisions/known-failures.yml", [entry("undefined symbol"), entry("did not reach")]);
  bench.write("tonight.jsonl", asJsonLines(resultsOf(TONIGHT)));
  const runs = await repeat(5, () =>
    bench.measure([BIN, "report", "tonight.jsonl", "--out", "out", "--history", history]),
  );
  const [times, memory] = [runs.map(({ time }) => time), Math.max(...runs.map((run) => run.megabytes))];
  report(
    "report with that history",
    `${seconds(times)}, ${memory} MB`,
    "5 s and 400 MB",
    median(times) <= 5 && memory <= 400,
  );

  const opened = await measurePage(inBench("out/report.html"));
  report("the page, from opening to an open cell", seconds(opened), "1 s", median(opened) <= 1);
} finally {
  fs.rmSync(bench.dir, { recursive: true, force: true });
}
