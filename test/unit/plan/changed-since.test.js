import fs from "node:fs";
import path from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { listMatrix, planMatrix } from "../../../src/index.ts";
import { commitAll, gitIn } from "../../support/git.js";
import { cached, filesUnder, PROVISION, recipes, step, tempDir, writeFiles } from "../../support/project.js";

const vm = (name, ami = name) => ({
  ...{ name, os_type: "linux", os_distro: "deb", os_branch: "x", os_cpu: "amd64" },
  aws_config: { ami_id: `ami-${ami}`, ami_instance_type: "t", user: "u" },
});
const VMS = "vm-definitions/vms.yml";
const MATRIX = "provisions/matrix.yml";
const weblog = (name) => `weblogs/nodejs/provision_${name}.yml`;
const matrixOf = (...nodejs) => ({ scenario_matrix: [{ scenarios: ["one", "two"], weblogs: [{ nodejs }] }] });
const scenarios = (agent_env) => ({ one: { provision: "demo" }, two: { provision: "demo", agent_env } });
const copying = (local_path) => ({ weblog: step({ copy_files: [{ local_path }] }) });

const FILES = {
  ...recipes({ base: cached("true") }, { weblog: { checks: [{ id: "app/up", command: "true" }] } }),
  [weblog("copies")]: copying("apps/a"),
  [weblog("includes")]: "weblog:\n  install: !include shared.yml\n",
  [weblog("unused")]: { weblog: step("true") },
  "apps/a/lib/index.js": "1",
  "shared.yml": "- remote-command: echo 1\n",
  "manifests/nodejs.yml": { manifest: { "app/up": "v1.0.0", other: "bug" } },
  "provisions/scenarios.yml": scenarios({ A: "1" }),
  [VMS]: { virtual_machines: [vm("x"), vm("y")] },
  [MATRIX]: matrixOf("app", "copies", "includes"),
  ".gitignore": "*.tgz\n",
  ".gitattributes": "apps export-ignore\n",
};

/** In a folder of its repository. */
async function project(files = {}) {
  const top = tempDir();
  const root = writeFiles(path.join(top, "in here"), { ...FILES, ...files });
  await commitAll(top);
  return root;
}

/** How many cells are taken, and each different reason. */
function taken(root, options) {
  const cells = listMatrix({ root, provider: "aws", changedSince: "HEAD", ...options });
  return [cells.length, ...new Set(cells.flatMap(({ reasons }) => reasons))];
}

test.each([
  ["a file that nothing reads", { "README.md": "hi", [weblog("unused")]: { weblog: step("false") } }, [0]],
  ["comments and moved lines", { "shared.yml": "# why\n\n-   remote-command: 'echo 1'\n" }, [0]],
  ["an include", { "shared.yml": "- remote-command: echo 2\n" }, [4, "step includes"]],
  ["a copied file", { "apps/a/lib/index.js": "2" }, [4, "step copies: lib/index.js"]],
  ["an untracked file", { "apps/a/new é.js": "" }, [4, "step copies: new é.js"]],
  ["an ignored file that is copied", { "apps/a/tracer.tgz": "" }, [4, "step copies: tracer.tgz"]],
  ["a VM", { [VMS]: { virtual_machines: [vm("x"), vm("y", "new")] } }, [6, "VM"]],
  ["a new VM", { [VMS]: { virtual_machines: [vm("w"), vm("x"), vm("y")] } }, [6, "new in the matrix"]],
  ["the matrix", { [MATRIX]: matrixOf("app", "unused") }, [4, "new in the matrix"]],
  ["a scenario", { "provisions/scenarios.yml": scenarios({ A: "2" }) }, [6, "variable DD_AGENT_ENV"]],
  [
    "a check",
    { [weblog("app")]: { ...FILES[weblog("app")], checks: [{ id: "app/up", command: "false" }] } },
    [4, "checks"],
  ],
  [
    "a rule that applies",
    { "manifests/nodejs.yml": { manifest: { "app/up": "v2.0.0" } } },
    [4, "rules in manifests/nodejs.yml"],
  ],
  [
    "another component's rule",
    { "manifests/agent.yml": { manifest: { "app/": "bug" } } },
    [4, "rules in manifests/agent.yml"],
  ],
  ["a rule for another check", { "manifests/nodejs.yml": { manifest: { "app/u": "bug", "app/up": "v1.0.0" } } }, [0]],
])("a change of %s", async (_, edits, expected) => {
  expect(taken(writeFiles(await project(), edits))).toEqual(expected);
});

test("a umask is no change, and a file's execute bit is", async () => {
  const root = await project();
  for (const name of ["apps/a", "apps/a/lib"]) fs.chmodSync(path.join(root, name), 0o777);
  for (const name of filesUnder(root)) fs.chmodSync(path.join(root, name), 0o666);
  expect(taken(root)).toEqual([0]);
  fs.chmodSync(path.join(root, "apps/a/lib/index.js"), 0o755);
  expect(taken(root)).toEqual([4, "step copies: lib/index.js"]);
});

test("what cannot be known counts as changed", async () => {
  const outside = writeFiles(tempDir(), { file: "" });
  const root = await project({
    [weblog("includes")]: { weblog: step({ "local-command": "make" }) },
    [weblog("copies")]: copying("link"),
  });
  fs.symlinkSync(path.join(root, "apps/a"), path.join(root, "link"));
  await commitAll(path.dirname(root));
  expect(taken(root, { exec: "pytest" })).toEqual([0]);
  writeFiles(root, { Makefile: "" });
  expect([taken(root), taken(root, { exec: "pytest", weblogs: ["app"] })]).toEqual([
    [4, "a local command may read Makefile"],
    [4, "--exec may read Makefile"],
  ]);
  // The command may ask "provision expect" about ids that we do not know.
  writeFiles(root, { "manifests/nodejs.yml": { manifest: { "app/up": "v1.0.0" } } });
  expect(taken(root, { exec: "pytest", weblogs: ["app"] })[1]).toContain("manifests/nodejs.yml");
  writeFiles(root, { "apps/a/lib/index.js": "2" });
  expect(taken(root, { weblogs: ["copies"] })).toEqual([4, "git cannot compare link"]);
  expect(taken(await project({ [weblog("copies")]: copying(outside) }))).toEqual([4, `git cannot compare ${outside}`]);
});

test("a revision in which the recipes were broken, or absent, takes their cells", async () => {
  const broken = await project({
    [weblog("copies")]: "weblog: [",
    [weblog("app")]: { weblog: step("true", { name: "app", timeout: "soon" }) },
  });
  const mended = {
    [weblog("copies")]: FILES[weblog("copies")],
    [weblog("app")]: { weblog: step("true", { name: "app" }) },
  };
  expect(taken(writeFiles(broken, mended))[0]).toBe(8);
  const empty = tempDir();
  await commitAll(empty);
  expect(taken(writeFiles(empty, FILES))).toEqual([12, "the project is new"]);
});

test("shards divide the changed cells, REF... is where the branch began, and the repository is only read", async () => {
  const root = await project();
  await gitIn(root, "branch", "work");
  await commitAll(path.dirname(writeFiles(root, { "shared.yml": "- remote-command: echo 2\n" })));
  await gitIn(root, "switch", "work");
  writeFiles(root, { "apps/a/lib/index.js": "2" });
  const before = (await gitIn(root, "status", "--porcelain")).stdout;
  expect([taken(root, { changedSince: "main" })[0], taken(root, { changedSince: "main..." })[0]]).toEqual([8, 4]);
  const shards = [1, 2, 3].map((index) =>
    planMatrix({ root, provider: "aws", changedSince: "HEAD", shard: { index, count: 3 } }),
  );
  expect(shards.map((plans) => plans.map(({ cell }) => cell.weblog))).toEqual([
    ["copies", "copies"],
    ["copies", "copies"],
    [],
  ]);
  expect((await gitIn(root, "status", "--porcelain")).stdout).toBe(before);
  for (const changedSince of ["nowhere", "--all", "main..work", "HEAD:shared.yml", "^main"])
    expect(() => taken(root, { changedSince }), changedSince).toThrow(/is not a commit/);
  expect(() => taken(writeFiles(tempDir(), FILES))).toThrow(/not a git repository/);
});

test("in system-tests, a test file and its rules concern the scenarios that it names, and the framework all", async () => {
  const at = "utils/build/virtual_machine";
  const tests = (name) => `tests/auto_inject/${name}.py`;
  const root = writeFiles(tempDir(), {
    ...{
      [`${at}/provisions/one/provision.yml`]: FILES[PROVISION],
      [`${at}/provisions/two/provision.yml`]: FILES[PROVISION],
    },
    [`${at}/${weblog("app")}`]: { weblog: step("true") },
    "utils/virtual_machine/virtual_machines.json": JSON.stringify({ virtual_machines: [vm("x")] }),
    "utils/scripts/ci_orchestrators/aws_ssi.json": JSON.stringify(matrixOf("app")),
    [tests("test_one")]: "@scenarios.one\nclass TestOne: pass\n",
  });
  await commitAll(root);
  const after = async (edits, systemTests = true) => {
    const found = taken(writeFiles(root, edits), { systemTests });
    await commitAll(root);
    return found;
  };
  const rule = (key) => ({ "manifests/nodejs.yml": { manifest: { [key]: "bug" } } });
  expect(await after({ [tests("test_one")]: "@scenarios.one\nclass TestOne: x = 1\n" })).toEqual([
    1,
    `tests in ${tests("test_one")}`,
  ]);
  expect(await after({ [tests("test_new")]: "@scenarios.unheard_of\n" })).toEqual([2, `tests in ${tests("test_new")}`]);
  for (const other of [
    "@scenario_groups.onboarding",
    '@pytest.mark.scenario("TWO")',
    "from utils import scenarios as s",
  ]) {
    const text = `@scenarios.one\nclass TestOne: pass\n${other}\n`;
    expect(await after({ [tests("test_mixed")]: text }), other).toEqual([2, `tests in ${tests("test_mixed")}`]);
  }
  expect(await after({ "utils/onboarding/backend.py": "" })).toEqual([2, "tests in utils/onboarding/backend.py"]);
  expect(await after({ "utils/onboarding/backend.py": "x" }, false)).toEqual([0]);
  expect(await after({ "tests/appsec/test_a.py": "", ...rule("tests/appsec/") })).toEqual([0]);
  expect(await after(rule(`${tests("test_one")}::TestOne`))).toEqual([1, "rules in manifests/nodejs.yml"]);
  expect(await after(rule("tests/"))).toEqual([2, "rules in manifests/nodejs.yml"]);
});

test("an ignored file that is copied after a local command is a change", async () => {
  const root = await project({
    [weblog("copies")]: { weblog: step({ "local-command": "true", copy_files: [{ local_path: "apps/a" }] }) },
  });
  expect(taken(root)).toEqual([0]);
  expect(taken(writeFiles(root, { "apps/a/tracer.tgz": "" }))).toEqual([4, "step copies: tracer.tgz"]);
});

test("a file in the home folder has no history", async () => {
  vi.stubEnv("HOME", writeFiles(tempDir(), { "tracer.jar": "" }));
  onTestFinished(() => vi.unstubAllEnvs());
  for (const source of ["~/tracer.jar", "~/*.war"])
    expect(taken(await project({ [weblog("copies")]: copying(source) }))).toEqual([4, `git cannot compare ${source}`]);
});

test("--exec may read a script among the recipes, unless its inputs are declared, and an edited recipe is one cell's", async () => {
  const root = await project({ "weblogs/nodejs/smoke.sh": "true", "notes.txt": "" });
  const cwd = vi.spyOn(process, "cwd").mockReturnValue(root);
  onTestFinished(() => cwd.mockRestore());
  const exec = "sh weblogs/nodejs/smoke.sh";
  writeFiles(root, { [weblog("copies")]: { weblog: step("edited") }, "notes.txt": "more" });
  expect(taken(root, { exec, execInputs: ["weblogs/nodejs/*.sh"] })[0]).toBe(4);
  writeFiles(root, { "notes.txt": "", "weblogs/nodejs/smoke.sh": "false" });
  expect(taken(root, { exec, weblogs: ["app"] })).toEqual([4, "--exec may read weblogs/nodejs/smoke.sh"]);
});

test("a submodule counts, though git is told to ignore it", async () => {
  const [root, library] = [await project(), writeFiles(tempDir(), { "t.sh": "true" })];
  await commitAll(library);
  await gitIn(root, "-c", "protocol.file.allow=always", "submodule", "add", library, "sub");
  await gitIn(path.dirname(root), "config", "--file=.gitmodules", "submodule.in here/sub.ignore", "all");
  await commitAll(path.dirname(root));
  expect(taken(root, { exec: "pytest" })).toEqual([0]);
  expect(taken(writeFiles(root, { "sub/t.sh": "false" }), { exec: "pytest" })).toEqual([
    12,
    "--exec may read sub/t.sh",
  ]);
});

test("a candidate build is a change, and the cells that a change removes are named", async () => {
  const root = await project();
  const env = { DD_INSTALLER_LIBRARY_VERSION: "pipeline-1" };
  expect(taken(root, { env })).toEqual([12, "variable DD_INSTALLER_LIBRARY_VERSION"]);
  let removed;
  taken(writeFiles(root, { [MATRIX]: matrixOf("app", "copies") }), { onChanged: (found) => ({ removed } = found) });
  expect(removed.map(({ weblog }) => weblog)).toEqual(Array(4).fill("includes"));
});
