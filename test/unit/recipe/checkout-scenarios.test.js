import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { readCheckoutScenarios } from "../../../src/recipe/checkout-scenarios.ts";
import { CLASSES, edit, SCENARIOS, writeCheckout } from "../../support/checkout.js";
import { askPython, compareWithPython } from "../../support/python-edits.js";

const ENV = '{"DD_APPSEC_ENABLED": "true"}';

/** A checkout in which GUARDED's agent_env is `expression`, with statements before and after the scenarios. */
function withEnv(expression, before = "", after = "", files = {}) {
  const root = writeCheckout(undefined, files);
  edit(root, SCENARIOS, ENV, expression);
  edit(root, SCENARIOS, "class _Scenarios:", `${before}\nclass _Scenarios:`);
  return edit(root, SCENARIOS, "scenarios = _Scenarios()\n", `scenarios = _Scenarios()\n${after}\n`);
}

test("scenarios come with their groups, their class's defaults and their place", () => {
  const common = { provision: "demo", default: false, appEnv: { KEEP: "all" } };
  expect(readCheckoutScenarios(writeCheckout())).toMatchObject({
    scenarios: [
      { ...common, name: "PLAIN", groups: ["quick"], agentEnv: {}, at: { file: SCENARIOS, line: 6, column: 13 } },
      { ...common, name: "GUARDED", groups: ["quick", "secure"], agentEnv: { DD_APPSEC_ENABLED: "true" } },
    ],
    unreadable: [],
  });
});

test("all of the documented subset is read, as Python reads it", async () => {
  const before = 'PERIOD = 1500\nBASE: dict[str, str] = {"A": "1", "B": "2"}  # a comment\nMORE = BASE | {"C": "3"}';
  const expression = String.raw`{
      **MORE,  # comments may stand anywhere
      "joined": ("a" 'b' """c
d"""),
      "escapes": "\t\"\\\
", "format": f"{PERIOD}ms {{x}}", "float": 0.25, "yes": True, "none": None,
    } | {"A": "last"}`;
  const root = withEnv(expression, before);
  edit(root, CLASSES, '{"KEEP": "all"}', '{"KEEP": "some"}');
  edit(root, CLASSES, 'vm_provision="demo"', 'vm_provision="other"');
  const [python] = await askPython([root]);
  expect(Object.keys(python.scenarios.GUARDED.agent_env)).toHaveLength(9);
  expect(python.scenarios.GUARDED).toMatchObject({ provision: "other", app_env: { KEEP: "some" } });
  expect(compareWithPython(readCheckoutScenarios(root), python)).toBe("read");
});

test.each([
  ["a call", '{"A": os.getenv("A")}', "import os", "`os.getenv"],
  ["a comprehension", '{k: "1" for k in "ab"}', "", "`{k:"],
  ["a value that is no text", '{"A": ["1"]}', "", 'no plain variable at "A"'],
  ["a format", '{"A": f"{1:03}"}', "", "{1:03}"],
  ["an imported constant", "COMMON", "from utils.shared import COMMON", "not a constant that this file defines"],
  ["an unknown argument", "{}, agent_evn={}", "", "agent_evn"],
])("%s makes that scenario alone unreadable", (_, expression, before, reason) => {
  const { scenarios, unreadable } = readCheckoutScenarios(withEnv(expression, before));
  expect(scenarios.map(({ name }) => name)).toEqual(["PLAIN"]);
  expect(unreadable).toMatchObject([
    { name: "GUARDED", problem: { message: expect.stringContaining(reason), at: { file: SCENARIOS } } },
  ]);
});

test.each([
  ["a helper that is given a constant", ["E", "from utils.shared import tweak\nE = {}\ntweak(E)"], `${SCENARIOS}:7`],
  ["a star import", [ENV, "from .overrides import *"], `${SCENARIOS}:5`],
  ["a statement after the class", [ENV, "", "adjust()"], `${SCENARIOS}:18`],
  ["a syntax error", ['{"A": }'], `${SCENARIOS}:12`],
  ["another file's change", [ENV, "", "", { "utils/late.py": "\nscenarios.plain.doc = 1" }], "utils/late.py:2"],
])("%s makes every scenario unreadable, and the error has its place and the way out", (_, source, place) => {
  const { scenarios, failure } = readCheckoutScenarios(withEnv(...source));
  expect(scenarios).toEqual([]);
  expect(`${failure.at.file}:${failure.at.line}`).toBe(place);
  expect(failure.hint).toContain("provision export-scenarios");
});

test("other kinds of scenario, text that looks like one, and a computed doc do not matter", () => {
  const others = `    """fake = InstallerAutoInjectionScenario("FAKE", "")"""
    # old = InstallerAutoInjectionScenario("OLD", "")
    web = DockerScenario("WEB", weblog_env=anything())
    plain =`;
  const files = { "utils/other.py": "plain = 1\nclass Web:\n    def __init__(self):\n        self.agent_env = {}" };
  const root = edit(withEnv(ENV, "from .docker import DockerScenario", "", files), SCENARIOS, "    plain =", others);
  edit(root, SCENARIOS, '"With AppSec"', 'open("ran", "w").name');
  const { scenarios, unreadable } = readCheckoutScenarios(root);
  expect(scenarios.map(({ name }) => name)).toEqual(["PLAIN", "GUARDED"]);
  expect(unreadable).toEqual([]);
});

test("code that is nested too deeply to read is refused, and is no crash", () => {
  const { scenarios, unreadable, failure } = readCheckoutScenarios(withEnv(`{}${" | {}".repeat(8000)}`));
  expect(scenarios.map(({ name }) => name)).not.toContain("GUARDED");
  expect(failure ?? unreadable[0].problem).toMatchObject({ at: { file: SCENARIOS } });
});

test("without their class, no scenario is guessed", () => {
  const root = writeCheckout();
  fs.rmSync(path.join(root, CLASSES));
  expect(readCheckoutScenarios(root)).toMatchObject({ scenarios: [], failure: { at: { file: CLASSES } } });
});
