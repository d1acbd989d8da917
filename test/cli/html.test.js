import { expect, test } from "vitest";
import { openPage } from "../support/browser.js";
import { failed, HOSTILE, result } from "../support/results.js";
import { drySandbox } from "../support/sandbox.js";

const lines = (results) => results.map((line) => `${JSON.stringify(line)}\n`).join("");

test("the page shows the grid, filters, findings, a cell's details and changes, with a guest's text as text", async () => {
  const rules = [{ component: "nodejs", marker: "bug", reason: "APM-1", file: "manifests/nodejs.yml", line: 7 }];
  const suiteTest = {
    id: "a.py::test",
    status: "failed",
    details: `assert ${HOSTILE}`,
    rules: [],
    startMs: 950,
    durationMs: 1,
  };
  const now = [
    result({
      vm: "a",
      components: { tracer: "2.0.0", [HOSTILE]: HOSTILE },
      checks: [{ id: "trace", status: "xfail", rules, startMs: 900, durationMs: 50 }],
    }),
    { ...failed("b", HOSTILE), checks: [suiteTest] },
    failed("c", HOSTILE, { known: { ticket: HOSTILE, until: "2001-01-01" } }),
    result({ vm: "a", set: { TRACER: HOSTILE }, status: "cancelled" }),
    result({ vm: "a", weblog: "other", library: "java", tested: false, leftovers: [HOSTILE] }),
  ];
  const before = [result({ vm: "a", components: { tracer: "1.0.0" } }), result({ vm: "b" }), ...now.slice(2)];
  const box = drySandbox().write({
    "job1/results-1-of-2.jsonl": lines(now.slice(0, 2)),
    "job2/results-2-of-2.jsonl": lines(now.slice(2)),
    "old.jsonl": lines(before),
  });
  const { exitCode, stdout } = await box.cli(["report", ".", "--out", "out", "--baseline", "old.jsonl"]);
  expect([exitCode, stdout]).toEqual([1, expect.stringContaining("5 cells: 1 passed, 1 provisioned only, 2 failed")]);
  expect(stdout).not.toContain("\u001b");

  const { page, trouble } = await openPage(box.path("out/report.html"));
  const squares = () => page.locator(".cell").count();
  expect([await squares(), await page.locator("#grid thead th").allTextContents()]).toEqual([5, ["a", "b", "c"]]);
  expect(await page.locator(".finding").allTextContents()).toEqual([
    expect.stringMatching(/^CONTINUING 2 cells: on b, c.*<img/),
  ]);
  expect((await page.locator(".change summary").allTextContents()).join()).toMatch(
    /tracer 1.0.0 → 2.0.0.*passed → failed/,
  );

  expect(await page.getByLabel("demo / other / dev / a: provisioned only, not removed").textContent()).toBe("○");
  expect(await page.locator("main").innerText()).toMatch(
    /INCOMPLETE: .*1 of 5 cells were cancelled.*Not removed:.*app TRACER=<.*a.py::test 1 failed.*on 5 machines.*start machine/s,
  );

  await page.getByLabel("demo / app / dev / a: passed").click();
  expect(await page.locator(".timeline th").allTextContents()).toEqual(["start machine", "install", "trace"]);
  expect(await page.locator("#detail").textContent()).toMatch(/bug \(APM-1\) at manifests\/nodejs.yml:7.*tracer 2.0.0/);
  await page.getByLabel("demo / app / dev / b: failed").click();
  expect(await page.locator("#detail details pre").textContent()).toContain(
    'assert </script><img src=x onerror="window.hacked=1">',
  );

  await page.locator("[name=changed]").check();
  expect(await squares()).toBe(2);
  await page.locator("[name=outcome]").selectOption("failed");
  expect(await squares()).toBe(1);
  await page.locator("[name=text]").fill("no such thing");
  expect(await squares()).toBe(0);
  expect([await page.evaluate("window.hacked"), await page.locator("img").count(), trouble]).toEqual([
    undefined,
    0,
    [],
  ]);
});
