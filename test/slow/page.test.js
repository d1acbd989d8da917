// The report's page in Chromium, for a night of the full matrix, from an artifact that was merged and then moved.

import fs from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { buildReport, historyRunOf } from "../../src/report/model.ts";
import { addToHistory } from "../../src/results/history.ts";
import { openPage } from "../support/browser.js";
import { asJsonLines, BAD_WEEK, fullMatrix, nightOf } from "../support/generated-runs.js";
import { recipes } from "../support/project.js";
import { Sandbox } from "../support/sandbox.js";

const box = Object.assign(new Sandbox(), { hasNoMachines: true });
const cells = fullMatrix();
const night = nightOf(cells, 7, BAD_WEEK);
const ofFault = (index) => night.filter(({ planted }) => planted === BAD_WEEK.faults[index]);
const [broken, known] = [ofFault(0), ofFault(1)];
const [red] = broken;
const retried = night.findLast(({ status }) => status === "passed");
const PAGE = box.path("moved here/report.html");
const poll = (read) => expect.poll(read, { timeout: 60_000 });

beforeAll(async () => {
  const baseline = nightOf(cells, 6, BAD_WEEK);
  await addToHistory(box.path("history.json"), historyRunOf(buildReport(baseline)));
  const lost = { kind: "infrastructure", step: "connect", message: "the first machine was lost" };
  Object.assign(retried, {
    flaky: true,
    tested: false,
    attempts: [{ id: "0123456789ab", logDir: null, failure: lost }],
  });
  const logs = broken.flatMap(({ logDir, vm, id }) => {
    const dir = logDir.replace("/builds/runner/logs", "logs/job 2");
    return [
      [`${dir}/${vm}.log`, `the log of ${id}`],
      [`${dir}/evidence/dmesg #1.txt`, `the evidence of ${id}`],
    ];
  });
  const entry = { vm: known[0].vm, match: "docker-ce", ticket: "APM-4711", until: "2999-01-01" };
  box.write({
    ...recipes(),
    ...Object.fromEntries(logs),
    "provisions/known-failures.yml": [entry],
    "logs/job 1/results-1-of-2.jsonl": asJsonLines(night.slice(0, 2000)),
    "logs/job 2/results-2-of-2.jsonl": asJsonLines(night.slice(2000)),
    "night-6.jsonl": asJsonLines(baseline),
  });
  const flags = ["--out", "report", "--history", "history.json", "--baseline", "night-6.jsonl"];
  const { exitCode, all } = await box.cli(["report", "logs", ...flags]);
  expect(exitCode, all).toBe(1);
  fs.renameSync(box.path("report"), box.path("moved here"));
  fs.rmSync(box.path("logs"), { recursive: true });
  return () => box.dispose();
});

test("it opens with the findings, and a red cell leads to its explanation, its logs and a command", async () => {
  const { page, url, trouble } = await openPage(PAGE);
  expect(await page.locator(".cell").count()).toBe(3911);
  expect(await page.locator("main").innerText()).toMatch(
    /run night-7, started 2026-01-07 02:00 UTC, baseline night-6.*Findings\s+NEW.*KNOWN.*APM-4711.*Fixed\s+FIXED.*NoClassDef/s,
  );
  expect(await page.locator(".finding").first().innerText()).toMatch(
    /cells: library python, on arm64 since night-7\s+ImportError: .*python 4.1.0 → 4.2.0/s,
  );

  await page.goto(`${url}#${red.id}`);
  const panel = page.locator("#detail");
  await poll(() => panel.innerText()).toMatch(/ImportError.*provision rerun.*End of its output.*Recent runs.*Checks/s);
  expect(await panel.locator(".command code").textContent()).toBe(
    `provision rerun ${red.id} --from '${box.path("moved here/report.json")}'`,
  );
  for (const [link, text] of [
    [`${red.vm}.log`, `the log of ${red.id}`],
    ["evidence/dmesg #1.txt", `the evidence of ${red.id}`],
  ]) {
    const href = await panel.getByRole("link", { name: link }).evaluate((a) => a.href);
    expect(fs.readFileSync(new URL(href), "utf8")).toBe(text);
  }

  await page.goto(`${url}#${retried.id}`);
  await poll(() => panel.innerText()).toMatch(/First try.*the first machine was lost/s);
  expect(trouble).toEqual([]);
});

test("filters and search live in the address, and the controls always agree with the grid", async () => {
  const { page, url, trouble } = await openPage(PAGE);
  const expectShown = async (count) => {
    await poll(() => page.locator(".cell").count()).toBe(count);
    expect(await page.locator("#count").textContent()).toContain(`${count.toLocaleString("en")} of 3,911 cells`);
  };
  const onVm = night.filter(({ vm }) => vm === red.vm);
  const redOnVm = broken.filter(({ vm }) => vm === red.vm);
  await page.locator("[name=vm]").selectOption(red.vm);
  await expectShown(onVm.length);
  await page.locator("[name=text]").pressSequentially("ldadd8");
  await expectShown(redOnVm.length);

  await page.goto("about:blank");
  await page.goBack();
  await expectShown(redOnVm.length);
  expect(await page.locator("[name=vm]").inputValue()).toBe(red.vm);
  expect(await page.locator("[name=text]").inputValue()).toBe("ldadd8");
  await page.goBack();
  await expectShown(onVm.length);
  expect(await page.locator("[name=text]").inputValue()).toBe("");

  for (const [address, count] of [
    ["text=apm-4711", known.length],
    [`text=${red.id}`, 1],
    ["text=Traceback", broken.length],
    ["outcome=known+failure", known.length],
    ["outcome=flaky", 1],
    ["vm=gone", 0],
  ]) {
    await page.goto(`${url}#${address}`);
    await expectShown(count);
  }
  await page.locator(".finding a").first().click();
  await expectShown(broken.length);
  expect(trouble).toEqual([]);
});

test("at 900 px the keyboard reaches a cell in a few keys, and the grid keeps its columns and headings", async () => {
  const { page, trouble } = await openPage(PAGE, { width: 900, height: 800 });
  const focused = () => page.evaluate(() => document.activeElement.ariaLabel);
  await page.keyboard.press("/");
  for (let tabs = 0; !(await page.locator(".cell:focus").count()); tabs++) {
    expect(tabs).toBeLessThan(10);
    await page.keyboard.press("Tab");
  }
  const first = await focused();
  for (const key of ["End", ...Array(25).fill("ArrowDown")]) await page.keyboard.press(key);
  const chosen = await focused();
  expect(chosen).not.toBe(first);
  await page.keyboard.press("Enter");
  expect(await focused()).toBe("The open cell");
  expect(chosen).toContain(await page.locator("#detail h2").first().textContent());

  /** How many of these elements are on the screen and not covered. */
  const visible = (selector) =>
    page.locator(selector).evaluateAll(
      (nodes) =>
        nodes.filter((node) => {
          const { x, y, width, height } = node.getBoundingClientRect();
          return node.contains(document.elementFromPoint(x + width / 2, y + height / 2));
        }).length,
    );
  expect(await visible("#grid thead th")).toBeGreaterThan(20);
  expect(await visible("[aria-current]")).toBe(1);
  expect(await visible(".scenario span")).toBeGreaterThan(0);
  expect(await visible("#grid th[scope=row]")).toBeGreaterThan(5);

  await page.keyboard.press("Escape");
  expect(await focused()).toBe(chosen);
  await page.keyboard.press("Tab");
  expect(await page.locator(".cell:focus").count()).toBe(0);
  expect(trouble).toEqual([]);
});
