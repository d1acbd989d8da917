import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { execaSync } from "execa";
import { expect, onTestFinished, test, vi } from "vitest";
import { planRun } from "../../../src/index.ts";
import { explainDifference } from "../../../src/inputs/cache-key.ts";
import { scopeOf } from "../../../src/inputs/copies/scope.ts";
import { uploadOf } from "../../../src/inputs/copies/upload.ts";
import { InputReader } from "../../../src/inputs/step-inputs.ts";
import { listedDownloads } from "../../../src/plan/downloads.ts";
import { cached, SELECTION, tempDir, tempProject, writeFiles } from "../../support/project.js";

const planOf = (root, options) =>
  planRun({ root, selection: SELECTION, vms: ["Debian_12_amd64"], env: {}, ...options })[0];
const keyOf = (root, options) => planOf(root, options).cacheKey;

const project = (copy, names = []) =>
  tempProject({ a: cached({ copy_files: [copy] }) }, { files: Object.fromEntries(names.map((name) => [name, "x"])) });

function entriesOf(root, options) {
  const plan = planOf(root, options);
  return uploadOf(plan, plan.steps[0]).entries;
}
const landing = (root, options) => entriesOf(root, options).map(({ destination }) => destination);

const CONF = ["conf/a.conf", "conf/b.conf", "conf/c.txt", "conf/.d.conf", "conf/sub/e.conf", "conf/[x].txt"];

test.each([
  ["conf/*.conf", null, ["a.conf", "b.conf"]],
  ["conf/*.conf", "/etc/app", ["/etc/app/a.conf", "/etc/app/b.conf"]],
  ["conf/a*", "/etc/app", ["/etc/app/a.conf"]],
  ["conf/a*", "/etc/app.conf", ["/etc/app.conf"]],
  ["conf/{a.conf,sub}", "to", ["to/a.conf", "to/sub", "to/sub/e.conf"]],
  ["conf/*/", null, ["sub", "sub/e.conf"]],
  ["conf/**/*.conf", null, ["a.conf", "b.conf", "e.conf"]],
  ["conf/s*/**", null, ["e.conf"]],
  ["conf/[x].txt", null, ["[x].txt"]],
])("local_path %s to %s", (local_path, remote_path, expected) => {
  expect(landing(project({ local_path, remote_path }, CONF))).toEqual(expected);
});

test("~ is the home folder, whose name and the root's are not patterns", () => {
  const home = writeFiles(tempDir(), { "[h]{a,b}/.npmrc": "", "[h]{a,b}/x.pem": "" });
  vi.spyOn(os, "homedir").mockReturnValue(`${home}/[h]{a,b}`);
  const root = `${home}/r[o]*t`;
  fs.renameSync(project({ local_path: "{~/.npmrc,$HOME/*.pem,conf/a*}" }, CONF), root);
  expect(landing(root)).toEqual([".npmrc", "x.pem", "a.conf"]);
  vi.restoreAllMocks();
});

test("~ is an error with its place for a user who has no home folder", () => {
  vi.spyOn(os, "homedir").mockImplementation(() => {
    throw new Error("uv_os_homedir returned ENOENT");
  });
  onTestFinished(() => vi.restoreAllMocks());
  const options = { stateDir: tempDir() };
  expect(() => planOf(project({ local_path: "~/a" }), options)).toThrow(/provision.yml:\d+.*this user has none/s);
});

test("a wildcard that matches nothing warns, and what it comes to match changes the key", () => {
  const root = project({ local_path: "conf/*.ini" }, CONF);
  const onWarnings = vi.fn();
  const before = keyOf(root, { onWarnings });
  expect(onWarnings.mock.calls[0][0]).toMatchObject([{ message: "copy source conf/*.ini matches nothing" }]);
  expect(keyOf(writeFiles(root, { "conf/new.ini": "" }))).not.toBe(before);
});

test.each([
  [{ local_path: "conf/{a,z}.conf" }, /provision.yml:\d+.*copy source conf\/z.conf does not exist/s],
  [{ local_path: "*/a.conf" }, /provision.yml:\d+.*conf\/a.conf and other\/a.conf would both land as a.conf/s],
  [{ local_path: "{a,b}".repeat(11) }, /provision.yml:\d+.*at most 1000/s],
  [{ local_path: "conf", exclude: { a: "b" } }, /provision.yml:\d+.*"exclude" must be/s],
])("%j is refused with its place", (copy, message) => {
  expect(() => planOf(project(copy, [...CONF, "other/a.conf"]))).toThrow(message);
});

test("exclude leaves out what git would, and that is no part of the key", () => {
  const exclude = ["node_modules/", "*.log", "!keep.log", "/dist", "# note", "docs/**/*.png", "Case", "tmp/", "\\#x"];
  const names =
    "a.js a.log keep.log case tmp #x ... node_modules/m/keep.log s/node_modules/i s/b.log dist/x s/dist/y docs/a/b.png docs/c";
  const root = project(
    { local_path: "app", exclude },
    names.split(" ").map((name) => `app/${name}`),
  );
  const files = entriesOf(root).filter(({ kind }) => kind === "file");
  const before = keyOf(root);
  expect(keyOf(writeFiles(root, { "app/node_modules/new": "", "app/a.log": "more" }))).toBe(before);
  expect(keyOf(writeFiles(root, { "app/keep.log": "more" }))).not.toBe(before);

  writeFiles(root, { patterns: exclude.join("\n") });
  const { stdout } = execaSync("git init -q && git ls-files -o -X ../patterns", { shell: true, cwd: `${root}/app` });
  expect(files.map(({ destination }) => destination).sort()).toEqual(stdout.split("\n").sort());
});

test("exclude may be one text, and applies to what a wildcard matched", () => {
  expect(landing(project({ local_path: "conf/*", exclude: "*.txt\nb.*\nsub/e.conf\n" }, CONF))).toEqual([
    "a.conf",
    "sub",
  ]);
});

test("a repository is copied whole, and counts by what it holds and not by how git stores that", () => {
  const root = project({ local_path: "app" }, ["app/a"]);
  const keyAfter = (script) => {
    const env = { GIT_CONFIG_GLOBAL: "/dev/null", EMAIL: "a@b.test", GIT_AUTHOR_NAME: "a", GIT_COMMITTER_NAME: "a" };
    execaSync(script, { shell: true, cwd: `${root}/app`, env });
    return keyOf(root);
  };
  const first = keyAfter("git init -q && git add a && git commit -qm one && git tag -a v1 -m v1");
  expect(landing(root)).toEqual(expect.arrayContaining([".git/index", ".git/logs/HEAD", ".git/objects"]));
  expect(keyAfter("touch -d 2020-01-01 a && git status && git fetch -q . && git reset -q && git gc -q")).toBe(first);
  const changes = [
    "git commit -q --allow-empty -m two",
    "git tag v2",
    "git checkout -qb other",
    "git rm -q --cached a",
    "git config a.b c",
    "git update-index --index-version 4 && git add a",
  ];
  expect(new Set([first, ...changes.map(keyAfter)]).size).toBe(changes.length + 1);
});

test("our logs, reports and state inside a copied tree are not copied, and the user's files beside them are", () => {
  const root = project({ local_path: "." }, ["out/mine", "app/summary.md"]);
  const options = { logsDir: `${root}/out`, stateDir: `${root}/var/state` };
  const [before, landed] = [keyOf(root, options), landing(root, options)];
  expect(landed).toEqual(expect.arrayContaining(["out/mine", "app/summary.md"]));
  fs.mkdirSync(options.stateDir, { recursive: true });
  expect(keyOf(root, options)).toBe(before);
  const written = [
    "var/state/machines/0123456789ab/key",
    ...["results-1-of-2.jsonl", "results-1-of-2.previous.jsonl", "report.previous.json"].map((name) => `out/${name}`),
    "out/demo/app/Debian-dev-0123456789ab/sections.jsonl",
    ...["report.json", "report.html", "junit.xml", "summary.md"].map((name) => `reports/${name}`),
    "earlier/demo/app/Debian-dev-ba9876543210/Debian_provision_script.log",
  ];
  writeFiles(root, Object.fromEntries(written.map((name) => [name, "x"])));
  execaSync("mkfifo", [`${root}/app/pipe`]);
  fs.utimesSync(`${root}/out/mine`, 1, 1);
  expect([keyOf(root, options), landing(root, options)]).toEqual([before, landed]);
});

function checkout(umask, folderBits = 0) {
  const root = project({ local_path: "app" }, ["app/sub/text", "app/tool", "app/secret"]);
  const modes = {
    "provisions/demo": 0o777 | folderBits,
    "app/sub": 0o777 | folderBits,
    "app/sub/text": 0o666,
    "app/tool": 0o777,
  };
  for (const [name, mode] of Object.entries({ ...modes, "app/secret": 0o600 }))
    fs.chmodSync(path.join(root, name), mode & ~umask);
  return root;
}
const modesOf = (root) => entriesOf(root).map(({ mode }) => mode.toString(8));

test.each([
  ["umask 022", 0o022, 0],
  ["umask 002", 0o002, 0],
  ["umask 000", 0, 0],
  ["a group's folder", 0o002, 0o2000],
])("a checkout with %s lands as one with 022 does, under the key that it always had", (_, umask, folderBits) => {
  const root = checkout(umask, folderBits);
  expect([modesOf(root), keyOf(root, { provider: "ssh" })]).toEqual([
    ["600", "755", "644", "755"],
    "e34497ac24cf88675b3b7ee9e102e317",
  ]);
});

test.each([0o755, 0o660, 0o666, 0o640, 0o4755])(
  "mode %i is the user's choice: it lands, and it is in the key",
  (mode) => {
    const root = checkout(0o022);
    const before = keyOf(root);
    fs.chmodSync(`${root}/app/sub/text`, mode);
    expect(modesOf(root)[2]).toBe(mode.toString(8));
    expect(keyOf(root)).not.toBe(before);
  },
);

test.each([
  [{ local_path: "conf/*.conf" }, "conf", ["conf", "conf/new.conf"], ["conf/c.txt", "conf/sub", "other"]],
  [{ local_path: "conf", exclude: ["sub/"] }, "conf", ["conf/new"], ["conf/sub/e.conf", "conf/.git/index"]],
])("a watch of %j follows only what could be copied", ({ local_path, exclude }, start, reached, others) => {
  const root = project({ local_path }, CONF);
  const [scope] = scopeOf(root, { localPath: local_path, exclude });
  expect(scope.start).toBe(`${root}/${start}`);
  expect([...reached, ...others].filter((name) => scope.reaches(`${root}/${name}`))).toEqual(reached);
});

test("a miss tells a changed mode from a changed content", () => {
  const root = checkout(0o022);
  const inputs = (plan = planOf(root)) => [new InputReader(root).inputsOf(plan.steps[0], plan)];
  const before = inputs();
  fs.chmodSync(`${root}/app/tool`, 0o644);
  writeFiles(root, { "app/secret": "other" });
  expect(explainDifference(before, inputs())).toEqual([
    "step a: the mode of tool (755 to 644) changed",
    "step a: file secret changed",
  ]);
});

test("only downloads that a recipe lists are expected, and they may name variables", () => {
  const listed = (provision, weblog) => listedDownloads(planOf(tempProject({}, { provision, weblog })));
  expect(listed({}, {})).toEqual([]);
  expect(listed({}, { download_logs: ["/tmp/$DD_colour/*"] })).toEqual(["/tmp/teal/*"]);
  expect(listed({ download_logs: ["/var/log/datadog"] }, {})).toEqual(["/var/log/datadog"]);
});
