import path from "node:path";
import { execa } from "execa";
import { describe, expect, test } from "vitest";
import { Project, planRun, planToJson } from "../../../src/index.ts";
import { findRoot } from "../../../src/recipe/layout.ts";
import {
  PROVISION,
  REPO,
  recipes,
  SELECTION,
  tempDir,
  tempProject,
  WEBLOG,
  writeFiles,
} from "../../support/project.js";

const CLEAN = `provision_steps:
  - one
one:
  cache: true
  install:
    - os_type: linux
      os_cpu: amd64
      remote-command: |
        echo é
        echo two
tested_components:
  install: !include parts/versions.yml
`;
const PART = "- remote-command: echo {}\n";

function plan(files, root = tempDir()) {
  const project = new Project(writeFiles(root, { [WEBLOG]: recipes()[WEBLOG], "parts/versions.yml": PART, ...files }));
  const [{ steps, cacheKey }] = planRun({ selection: SELECTION, vms: ["Debian_12_amd64"], env: {} }, project).map(
    planToJson,
  );
  return { steps, cacheKey, warnings: project.problems.all };
}

const utf16 = (text) => Buffer.from(text, "utf16le");

describe("a file as people save it gives the same plan", () => {
  test.each([
    ["a byte-order mark", `\ufeff${CLEAN}`],
    ["UTF-16", utf16(`\ufeff${CLEAN}`)],
    ["UTF-16 big-endian", utf16(`\ufeff${CLEAN}`).swap16()],
    ["UTF-16 with no mark", utf16(CLEAN)],
    ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
    ["no final newline", CLEAN.trimEnd()],
    ["a document marker and comments", `---\n# note\n${CLEAN.replace("one:", "one:   # note")}`],
    ["a tab after a colon", CLEAN.replace("cache: ", "cache:\t")],
    ["Linux", CLEAN.replace("linux", "Linux")],
    ["x86_64", CLEAN.replace("amd64", "x86_64")],
    ["yes", CLEAN.replace("true", "yes")],
    ["a merge key", CLEAN.replace("cache: true", "<<: {cache: true}")],
    [".yaml in an include", CLEAN.replace("versions.yml", "versions.yaml")],
  ])("%s", (_, content) => {
    expect(plan({ [PROVISION]: content })).toEqual(plan({ [PROVISION]: CLEAN }));
  });

  test(".yaml, in a folder with spaces and accents", () => {
    expect(plan({ "provisions/demo/provision.yaml": CLEAN }, path.join(tempDir(), "mes tâches"))).toEqual(
      plan({ [PROVISION]: CLEAN }),
    );
  });

  test("a duplicate key, whose last value wins as in Python, with a warning", () => {
    const { steps, warnings } = plan({ [PROVISION]: CLEAN.replace("cache: true", "cache: false\n  cache: true") });
    expect([steps[0].cache, warnings]).toMatchObject([
      true,
      [{ message: 'duplicate key "cache"', at: { line: 5 }, hint: expect.stringContaining("line 4") }],
    ]);
  });
});

const chain = Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`c${n}.yml`, `!include c${n + 1}.yml`]));
const bomb = Array.from({ length: 12 }, (_, n) => `k${n}: &a${n} [${Array(9).fill(n ? `*a${n - 1}` : "x")}]`).join(
  "\n",
);

test.each([
  ["tabs for indentation", CLEAN.replace("  cache", "\tcache"), /provision.yml:4:\d+: error: broken YAML.*\n.*spaces/],
  ["a legacy code page", Buffer.from(CLEAN, "latin1"), /provision.yml:9:1: error: the file is not UTF-8/],
  ["an empty file", "", /provision.yml:1:1: error: .*must be a mapping/],
  ["two documents", `${CLEAN}---\na: b`, /more than one document/],
  [
    "a wrong value",
    CLEAN.replace("true", "maybe"),
    /provision.yml:4:3: error: "cache" must be true or false, not "maybe"/,
  ],
  [
    "a command that YAML takes for a mapping",
    CLEAN.replace(/\|\n.*\n.*/, "{a: b}"),
    /:8:7: error: "remote-command" must be a single value.*\n.*Quote/,
  ],
  [
    "a missing include",
    CLEAN.replace("versions", "version"),
    /provision.yml:12:\d+: error: parts\/version.yml does not exist\n.*parts\/versions.yml/,
  ],
  [
    "an include cycle",
    CLEAN.replace("parts/versions.yml", PROVISION),
    /!include cycle: provisions\/demo\/provision.yml -> provisions/,
  ],
  ["an unknown tag", CLEAN.replace("!include", "!import"), /unknown tag "!import"/],
  ["an undefined step", CLEAN.replace("- one", "- on"), /:2:5: error: step "on" is listed but not defined\n.*"one"/],
  ["a newer format", `format_version: 2\n${CLEAN}`, /upgrade provision/],
  [
    "a variable that cannot be one",
    `${CLEAN}init-environment: [{env: dev, a-b: c}]`,
    /"DD_a-b" cannot be a variable's name/,
  ],
  ["a check of two kinds", `${CLEAN}checks: [{id: a, port: 1, command: x}]`, /needs exactly one of/],
  ["a file over the size limit", `#${"x".repeat(5e6)}`, /larger than the limit of 4 MiB/],
  ["includes too deep", CLEAN.replace("parts/versions", "c0"), /deeper than the limit of 16/],
  ["an alias bomb", bomb, /limit of 1000000 values/],
  ["too many aliases", `a: &a x\nb: [${"*a,".repeat(50_001)}]`, /limit of 50000 aliases/],
  ["endless nesting", `a: ${"[".repeat(1e6)}`, /nested more than 64 levels/],
  ["an alias of itself", "a: &a [*a]", /alias \*a has no anchor/],
])("%s is refused with its cause", (_, content, message) => {
  expect(() => plan({ [PROVISION]: content, ...chain })).toThrow(message);
});

test("an include of a pipe is refused and not waited for", async () => {
  const root = tempDir();
  await execa("mkfifo", [path.join(root, "pipe")]);
  expect(() => plan({ [PROVISION]: CLEAN.replace("parts/versions.yml", "pipe") }, root)).toThrow(
    /pipe is not a regular file/,
  );
});

test("a mistake inside an include is placed there", () => {
  expect(() => plan({ [PROVISION]: CLEAN, "parts/versions.yml": "\n- copy_files: 3" })).toThrow(
    /parts\/versions.yml:2:3: error: "copy_files" must be a list/,
  );
});

test("scalars keep their text, and give the runtime and the apps", () => {
  const apps = (weblog, files) =>
    new Project(tempProject({}, { files: { [WEBLOG]: weblog, ...files } })).weblog("nodejs", "app").apps;
  expect(apps("lang_variant: {version: 3.10, install: []}\nweblog: {install: []}")).toEqual([
    { type: "host", runtime: "3.10", url: "/" },
  ]);
  expect(apps("weblog: {runtime_version: 08, install: []}")).toEqual([{ type: "container", runtime: "08", url: "/" }]);
  const conf = `location / { return 200 "{'apps': [{'runtime': '8', 'type': 'alpine', 'url': '/a/'}]}"; }`;
  expect(apps("weblog: {nginx_config: n.conf, install: []}", { "n.conf": conf })).toEqual([
    { type: "alpine", runtime: "8", url: "/a/" },
  ]);
});

test("a VM list as people write it", () => {
  const vm = "{name: a, os_type: Linux, os_distro: DEB, os_branch: Debian, os_cpu: aarch64, default_vm: Yes}";
  const project = new Project(
    tempProject({}, { files: { "vm-definitions/a.yaml": utf16(`\ufeffvirtual_machines:\r\n- ${vm}\r\n- ${vm}`) } }),
  );
  expect(project.vms).toMatchObject([
    { os_type: "linux", os_distro: "deb", os_branch: "debian", os_cpu: "arm64", default_vm: true },
  ]);
  expect(project.problems.all).toMatchObject([{ message: 'VM "a" is defined twice', at: { line: 3 } }]);
});

test("the root is the nearest project, a checkout before its inner folders, else the package", () => {
  const checkout = writeFiles(tempDir(), { "utils/build/virtual_machine/provisions/a/provision.yml": "" });
  expect(findRoot(undefined, path.join(checkout, "utils/build/virtual_machine/provisions/a"))).toMatchObject({
    root: checkout,
    layout: { name: "system-tests" },
  });
  expect(findRoot(undefined, tempDir()).root).toBe(REPO);
  expect(() => findRoot(tempDir())).toThrow(/is not a project/);
});
