import { expect, test } from "vitest";
import { step } from "../support/project.js";
import { sandbox } from "../support/sandbox.js";
import { vmName } from "../support/vms.js";

test("a matrix exits by all that its report shows, and an excuse lasts as long as its entry", async () => {
  const files = {
    "provisions/matrix.yml": { scenario_matrix: [{ scenarios: ["demo"], weblogs: [{ nodejs: ["app", "bad"] }] }] },
    "weblogs/nodejs/provision_bad.yml": { weblog: step("echo 'E: no libfoo'; exit 1") },
  };
  const box = sandbox().recipes({}, { files });
  const matrix = (...args) => box.cli(["matrix", "--vm-only", vmName(), "--history", "history.json", ...args]);
  const rerunGood = () => matrix("--rerun-failed", "--vm-weblog", "app");
  const setKnown = (entries) => box.write({ "provisions/known-failures.yml": entries });

  setKnown([{ weblog: "bad", match: "no libfoo", ticket: "APM-1", until: "2999-01-01" }]);
  const excused = await matrix();
  expect(excused.exitCode, excused.all).toBe(0);
  expect(excused.stdout).toMatch(
    /known failure in .*APM-1.*rerun \w{12}\n.*KNOWN 1 cell.*1 provisioned only, 1 known failure/s,
  );

  setKnown([]);
  expect((await rerunGood()).exitCode).toBe(1);
  expect(box.read("logs/junit.xml")).toContain('tests="2" failures="1"');
  expect(JSON.parse(box.read("history.json")).runs).toHaveLength(1);
});
