// Random edits of a checkout's scenario source, and a comparison of the reader's result with real Python's.

import fs from "node:fs";
import path from "node:path";
import { isDeepStrictEqual } from "node:util";
import { execa } from "execa";
import { PYTHON } from "./checkout.js";
import { REPO } from "./project.js";

const DIR = "utils/_context/_scenarios";
const CLASS = "InstallerAutoInjectionScenario";

const VALUES = String.raw`"plain"
'it\'s "quoted"\n'
"a" 'b' """c"""
f"{TEXT}-{{x}}-{NUMBER}"
f"{NUMBER:03}"
f"{TEXT!r}"
r"\n"
"\x41\u00e9\q"
"é ✓"
b"bytes"
""
TEXT
NUMBER
5
1_500
0x10
1.50
0.25
1.0
1e3
0.00001
-1
True
None
("parenthesized")
("a",)
TEXT + "x"
TEXT.upper()
"%s" % TEXT
"a" if not NUMBER or TEXT else "b"
os.getenv("PATH")`.split("\n");

/** Each is valid Python where `ENV`, `TEXT` and `NUMBER` are defined. */
const dicts = (value) => [
  ...[`{"A": ${value}}`, `{**ENV, "A": ${value}}`, `{"A": ${value}, **ENV}`, `ENV | {"BASE": ${value}}`],
  ...[`{"A": 1, "B": ${value}, "A": 2,  # a comment\n}`, `{TEXT: ${value}}`, "ENV", "ENV", "ALIAS", "None", "{}"],
  ...[`dict(A=${value})`, `{k: ${value} for k in "ab"}`, `{2: ${value}, 1: "x"}`, "change(ENV)", "ENV.copy()"],
];

/** Each edit takes the tools below. `scenario` is the attribute of one that the checkout has already. */
const EDITS = [
  // Before the scenarios are made.
  ...[
    "# Nothing but a comment.",
    'UNRELATED = {"A": os.getcwd()}',
    'def unused():\n    return "text"',
    "change(ENV)",
    "change(ALIAS)",
    'ENV["LATE"] = "1"',
    'ENV |= {"LATE": "1"}',
    'ENV = {"REPLACED": "1"}',
    'TEXT += "more"',
    "NUMBER, TEXT = 1, 'two'",
    'if os.getcwd():\n    TEXT = "branch"',
    'try:\n    import nothing_here\nexcept ImportError:\n    ENV = {"FALLBACK": "1"}',
    'for TEXT in "ab":\n    pass',
    'def set_text():\n    global TEXT\n    TEXT = "global"\nset_text()',
    'print(TEXT := "walrus", file=open(os.devnull, "w"))',
    'globals()["TE" + "XT"] = "reflected"',
    'exec("NUMBER = 9")',
    "from .overrides import *",
    "from .overrides import ENV",
    "from .overrides import OTHER as TEXT",
    "from .overrides import scenario_groups",
    `from .overrides import ${CLASS}`,
    "from . import patch",
    `${CLASS} = lambda *args, make=${CLASS}, **more: make(*args, **{**more, "vm_provision": "wrapped"})`,
    `${CLASS}.__init__.__defaults__ = ("patched", *${CLASS}.__init__.__defaults__[1:])`,
  ].map((code) => (tools) => tools.before(code)),

  // Among the scenarios.
  ...[
    `"""A docstring: ${CLASS}("NONE", "")"""`,
    'foreign = Greedy("FOREIGN", {"OWN": os.getcwd()})',
    'foreign = Greedy("FOREIGN", ENV)',
    'made = make("MADE")',
    `qualified = auto_injection.${CLASS}("QUALIFIED", "")`,
    'derived = Derived("DERIVED", "")',
    'copied = Copied("COPIED")',
    `named_otherwise = ${CLASS}("SOME_OTHER_NAME", doc=os.getcwd())`,
    `_hidden = ${CLASS}("HIDDEN", "")`,
    `typed: ${CLASS} = ${CLASS}(name="TYPED", doc="", vm_provision="other")`,
    `positional = ${CLASS}("POSITIONAL", "", "other", {"AGENT": 1}, {"APP": 2})`,
    `spread = ${CLASS}("SPREAD", "", **{"app_env": {"A": "1"}})`,
    `first = second = ${CLASS}("TWICE", "")`,
    `if os.getcwd():\n        conditional = ${CLASS}("CONDITIONAL", "")`,
    `for word in ("one", "two"):\n        locals()[word] = ${CLASS}(word.upper(), "")`,
    `TEXT = "of the class"\n    shadowed = ${CLASS}("SHADOWED", "", app_env={"A": TEXT})`,
    `_shared = {"S": "1"}\n    sharing = ${CLASS}("SHARING", "", agent_env=_shared)`,
  ].map((code) => (tools) => tools.member(code)),
  ({ member, scenario }) => member(`${scenario}.app_env["LATE"] = "1"`),
  ({ member, scenario }) => member(`_ignored = change(${scenario}.app_env)`),
  ({ member, scenario }) => member(`${scenario} = None`),
  ({ member, scenario }) => member(`del ${scenario}`),
  ({ member, scenario }) => member(`${scenario} = ${CLASS}("AGAIN", "")`),

  // After them.
  ({ after, scenario }) => after(`scenarios.${scenario}.app_env["LATE"] = "1"`),
  ({ after, scenario }) => after(`scenarios.${scenario}.name = "RENAMED"`),
  ({ after }) => after(`scenarios.late = ${CLASS}("LATE", "")`),
  ({ after }) => after('ENV["LATE"] = "1"'),
  ({ after }) => after("from .overrides import *"),
  ({ after }) => after("def helper():\n    return dir(scenarios)"),
  ({ append, scenario }) =>
    append("conftest.py", `from utils._context._scenarios import scenarios as s\ns.${scenario}.name = "RENAMED"`),
  ({ append }) => append("conftest.py", 'from utils._context._scenarios import ENV as e\ne["LATE"] = "1"'),
  ({ append, group }) =>
    append(
      "conftest.py",
      `from ${DIR.replaceAll("/", ".")}.core import scenario_groups as g\nfor s in g.${group}.scenarios:\n    s.app_env = {}`,
    ),

  // The classes.
  ...[
    [/(vm_provision(: str)? ?= ?)"/, '$1"new-'],
    [/(\n {8}\w+ = \{)/, '$1"NEW_DEFAULT": 1, '],
    [/(\n {8}\w+ = \{)/, '$1"NAME": name, '],
    [/(\w+)\.update\(app_env\)/, "$1 = app_env"],
    [/(\w+)\.update\(app_env\)/, "app_env.update($1)"],
    ["if app_env is not None:", "if app_env is None:\n            return\n        else:"],
    ["if app_env is not None:", 'name = name + "_X"\n        if app_env is not None:'],
    ["if app_env is not None:", "self.unrelated = [1, 2]\n        if app_env is not None:"],
    ["agent_env=agent_env", "agent_env=app_env"],
    ["self.agent_env = agent_env", 'self.agent_env = {"FIXED": "1"}'],
    ["self.app_env = app_env", "self.app_env = app_env\n        self.app_env.clear()"],
    ["self.app_env = app_env", "self.app_env = app_env\n        vars(self).update(name='SAME')"],
    [/class InstallerAuto.*\n/, '$&    def __setattr__(self, k, v):\n        vars(self)[k] = v or {"SET": 1}\n\n'],
    [/class InstallerAuto.*\n/, '$&    app_env = property(lambda _: {"P": 1}, lambda *_: None)\n\n'],
    [/class InstallerAuto.*\n/, "$&    def describe(self):\n        return self.name\n\n"],
    [/class InstallerAuto/, "@(lambda c: lambda *a, **k: c(*a, **k | {'agent_env': {'D': 1}}))\n$&"],
  ].map((change) => (tools) => tools.replace(`${DIR}/auto_injection.py`, ...change)),
  ({ replace }) =>
    replace(
      `${DIR}/core.py`,
      "class Scenario:\n",
      '$&    def __setattr__(self, k, v):\n        vars(self)[k] = v or {}\n        vars(self)["agent_" + "env"] = {"SET": 1}\n\n',
    ),
  ({ replace }) => replace(`${DIR}/core.py`, "self.name = name", 'self.name = name + "_CORE"'),
  ({ replace }) => replace(`${DIR}/core.py`, "scenario_groups or []", "(scenario_groups or [])[:1]"),
  ({ replace, group }) => replace(`${DIR}/core.py`, ` ${group} = ScenarioGroup()`, `$&\n    zz_alias = ${group}`),
];

/** Modules that an edit may import. Only those that it names are written, since the reader looks at every file. */
const HELPERS = {
  change: 'def change(env):\n    env["CHANGED"] = "1"\n    return env',
  Greedy: 'class Greedy:\n    def __init__(self, name, env):\n        self.name = name\n        env["TAKEN"] = "1"',
  make: `from .auto_injection import ${CLASS} as C\ndef make(name):\n    return C(name, "")`,
  Derived: `from . import auto_injection\nclass Derived(auto_injection.${CLASS}):\n    pass`,
  Copied: `class Copied:\n    agent_env = app_env = scenario_groups = None\n    def __init__(self, name):\n        self.name, self.vm_provision_name = name, "own"`,
};
const MODULES = {
  overrides: `ENV = {"OVERRIDDEN": "1"}\nOTHER = TEXT = "overridden"\nclass Groups:\n    def __getattr__(self, name):\n        from . import core\n        return [one for one in vars(type(core.scenario_groups)).values() if hasattr(one, "scenarios")][-1]\nscenario_groups = Groups()`,
  patch: `from .auto_injection import _VirtualMachineScenario as V\nV.agent_env = property(lambda _: {"PATCHED": "1"}, lambda *_: None)`,
};

function randomFrom(seed) {
  let state = seed * 2654435761;
  return (items) => {
    state = (Math.imul(state, 1103515245) + 12345) >>> 0;
    return items[Math.floor((state / 2 ** 32) * items.length)];
  };
}

export const EDIT_COUNT = EDITS.length;

/** Adds two scenarios with random values, and makes one edit: each in turn as the seed grows. From the third round, it makes two. */
export function editCheckout(root, seed, { scenario, group }) {
  const pick = randomFrom(seed + 1);
  const read = (file) => fs.readFileSync(path.join(root, file), "utf8");
  const write = (file, text) => fs.writeFileSync(path.join(root, file), `${text}\n`);
  const replace = (file, from, to) => write(file, read(file).replace(from, to));
  const main = `${DIR}/__init__.py`;
  const insert = (anchor, code) => replace(main, anchor, (found) => `\n${code}\n${found}`);
  const tools = {
    scenario,
    group,
    replace,
    before: (code) => insert("\nclass _Scenarios:", code),
    member: (code) => insert("\nscenarios = _Scenarios()", `    ${code}`),
    after: (code) => write(main, `${read(main)}\n${code}`),
    append: (file, code) => write(file, `${read(file)}\n${code}`),
  };

  tools.before('import os\nTEXT = "text"\nNUMBER = 7\nENV = {"BASE": "1"}');
  const groups = [
    `[scenario_groups.${group}]`,
    `[*[scenario_groups.${group}], scenario_groups.${group}]`,
    "None",
    "[]",
  ];
  const random = `app_env=${pick(dicts(pick(VALUES)))}, scenario_groups=${pick(groups)}`;
  if (random.includes("ALIAS")) tools.before("ALIAS = ENV");
  tools.member(`steady = ${CLASS}("STEADY", "", agent_env=ENV, app_env={"T": TEXT, "N": NUMBER})`);
  tools.member(`varied = ${CLASS}("VARIED", "", ${random})`);
  EDITS[seed % EDITS.length](tools);
  if (seed >= 2 * EDITS.length) pick(EDITS)(tools);

  const text = read(main);
  const imports = Object.keys(HELPERS).filter((name) => text.includes(`${name}(`));
  for (const name of imports) write(`${DIR}/for_${name}.py`, HELPERS[name]);
  for (const [name, code] of Object.entries(MODULES)) if (text.includes(name)) write(`${DIR}/${name}.py`, code);
  if (text.includes("change(ALIAS)")) replace(main, "change(ALIAS)", "SECOND = ENV\nchange(SECOND)");
  const head = imports.map((name) => `from .for_${name} import ${name}\n`).join("");
  write(main, `from . import auto_injection\n${head}${read(main)}`);
}

/** For each checkout, `{scenarios}` or `{error}`. */
export async function askPython(roots) {
  const env = { PYTHONPATH: path.join(REPO, "assets/pytest"), PYTHONDONTWRITEBYTECODE: "1" };
  const { stdout } = await execa(PYTHON, [path.join(REPO, "test/support/python-scenarios.py"), ...roots], { env });
  return stdout
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/** "read", "partly refused", "refused" or "invalid" (Python cannot import it). Anything else describes a difference. */
export function compareWithPython({ scenarios, unreadable, failure }, python) {
  if (python.error) return "invalid";
  if (failure) return failure.at.line > 0 ? "refused" : "refused without a place";
  const names = [...scenarios, ...unreadable].map(({ name }) => name).sort();
  if (!isDeepStrictEqual(names, Object.keys(python.scenarios).sort())) return `has the scenarios ${names}`;
  for (const { name, groups } of [...scenarios, ...unreadable])
    if (groups && !isDeepStrictEqual(groups.toSorted(), python.scenarios[name].groups))
      return `${name} has the groups ${groups}`;
  for (const { name, provision, agentEnv, appEnv } of scenarios) {
    const theirs = python.scenarios[name];
    const [read, real] = [
      [provision, agentEnv, appEnv],
      [theirs.provision, theirs.agent_env, theirs.app_env],
    ].map((one) => JSON.stringify(one));
    if (read !== real) return `${name} is ${read}, and in Python ${real}`;
  }
  return unreadable.length > 0 ? "partly refused" : "read";
}
