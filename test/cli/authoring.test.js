import fs from "node:fs";
import path from "node:path";
import Ajv from "ajv";
import { execa } from "execa";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { Project } from "../../src/index.ts";
import { stepsOfProvision, stepsOfWeblog } from "../../src/lint/combinations.ts";
import { CONFORMANCE, cached, filesUnder, PROVISION, REPO, step, tempDir, writeFiles } from "../support/project.js";
import { CELL, drySandbox, sandbox } from "../support/sandbox.js";
import { openTerminal } from "../support/terminal.js";

test("plan shows the entry that won and where it is written", async () => {
  const box = drySandbox().recipes({
    a: { cache: true, install: [{ os_distro: "rpm" }, { os_distro: "deb", "remote-command": "x" }] },
  });
  const line =
    box
      .read(PROVISION)
      .split("\n")
      .findIndex((text) => text.includes("deb")) + 1;
  expect((await box.cli(["plan", ...CELL])).stdout).toMatch(
    new RegExp(`a +cached +remote +deb +${PROVISION}:${line}\n`),
  );
  expect((await box.json(["plan", "provisions/demo/", ...CELL])).result).toMatchObject({
    cacheKey: expect.stringMatching(/^\w{32}$/),
    entries: { 0: { line } },
    cacheMiss: null,
  });
});

test.skipIf(!CONFORMANCE)("matrix --list prints matrix-cells.tsv", async () => {
  const { stdout } = await drySandbox().cli(["matrix", "--list", "--root", path.join(CONFORMANCE, "system-tests")]);
  expect(stdout).toBe(fs.readFileSync(path.join(CONFORMANCE, "matrix-cells.tsv"), "utf8"));
});

test("lint passes warnings, unless it is strict", async () => {
  const box = drySandbox().recipes({ a: "true", b: cached("true") });
  expect(await box.json(["lint"])).toMatchObject({ exitCode: 0, lines: [{ severity: "warning", file: PROVISION }] });
  expect((await box.cli(["lint", "--strict"])).exitCode).toBe(2);
});

test("init makes a project that lints, lists and runs, and never overwrites", async () => {
  const box = sandbox();
  for (const args of [[], ["--scenario", "second"], ["--weblog", "web", "--vm-library", "ruby"]])
    expect((await box.cli(["init", ...args])).exitCode).toBe(0);
  for (const args of [[], ["--scenario", "second"], ["--scenario", "../up"]])
    expect((await box.cli(["init", ...args])).exitCode).toBe(2);
  expect((await box.cli(["lint", "--strict"])).stdout).toBe("0 errors, 0 warnings\n");
  const names = (await box.json(["list"])).lines.map(({ kind, name }) => `${kind} ${name}`);
  expect(names).toEqual(
    expect.arrayContaining(["scenario example", "scenario second", "weblog hello", "weblog web", "vm Fedora_42_arm64"]),
  );
  const { exitCode, result } = await box.json([
    "--vm-library",
    "python",
    "--vm-weblog",
    "hello",
    "--vm-env",
    "dev",
    "--no-cache",
  ]);
  expect([exitCode, result.checks[0].status]).toEqual([0, "passed"]);
});

test.each(["nodejs", "python", "java"])(
  "init --vm-library %s builds on local-auto-inject, and copies none of it",
  async (library) => {
    const box = drySandbox();
    await box.cli(["init", "--vm-library", library]);
    expect(filesUnder(box.path("provisions")).sort()).toEqual(["matrix.yml", "scenarios.yml"]);
    expect((await box.cli(["lint", "--strict"])).stdout).toBe("0 errors, 0 warnings\n");
  },
);

test("a cache key does not depend on where the package is installed", async () => {
  const box = drySandbox();
  await box.cli(["init", "--vm-library", "nodejs"]);
  const elsewhere = path.join(tempDir(), "another [place]");
  const parts = [
    "package.json",
    "bin",
    "dist",
    "assets",
    "binaries/README.md",
    "provisions",
    "weblogs",
    "vm-definitions",
  ];
  for (const part of parts) fs.cpSync(path.join(REPO, part), path.join(elsewhere, part), { recursive: true });
  fs.symlinkSync(path.join(REPO, "node_modules"), path.join(elsewhere, "node_modules"));
  const args = ["plan", "--vm-library", "nodejs", "--vm-weblog", "hello", "--vm-env", "dev"];
  const [here, there] = await Promise.all([box.json(args), box.json(args, { bin: `${elsewhere}/bin/provision.cjs` })]);
  expect(JSON.stringify(there.result), there.stderr).toContain(elsewhere);
  expect(there.result.cacheKey).toMatch(/^\w{32}$/);
  expect(there.result.cacheKey).toBe(here.result.cacheKey);
});

test("the schemas take every shipped file and refuse a typo", async () => {
  const schemas = JSON.parse((await drySandbox().cli(["schema"])).stdout);
  const check = (kind, value) => new Ajv({ strict: false }).validate(schemas[kind], value);
  const KINDS = {
    provision: /^provisions\/.*\/provision.yml/,
    weblog: /provision_/,
    vms: /^vm-def/,
    scenarios: /scenarios.yml/,
    matrix: /matrix.yml/,
    manifest: /^manifests/,
  };
  const files = ["provisions", "weblogs", "vm-definitions", "manifests"].flatMap((dir) =>
    filesUnder(path.join(REPO, dir)).map((name) => `${dir}/${name}`),
  );
  for (const [kind, pattern] of Object.entries(KINDS)) {
    const verdicts = files
      .filter((file) => pattern.test(file))
      .map((file) => check(kind, parse(fs.readFileSync(path.join(REPO, file), "utf8"), { logLevel: "error" })));
    expect([kind, new Set(verdicts)]).toEqual([kind, new Set([true])]);
  }
  expect(check("weblog", { weblog: step({ remote_command: "x" }) })).toBe(false);
  expect(schemas.provision.additionalProperties.properties.cache.description).toMatch(/cache image/);
});

test("shellcheck passes the shipped recipes' commands and scripts, and our own", async () => {
  const project = new Project(REPO);
  const steps = [
    ...project.provisionNames.flatMap((name) => stepsOfProvision(project.provision(name))),
    ...project.libraries.flatMap((library) =>
      project.weblogNames(library).flatMap((name) => stepsOfWeblog(project.weblog(library, name))),
    ),
  ];
  const commands = steps
    .flatMap(({ entries }) => entries)
    .map(({ at, remoteCommand }) => [`${at.file}-${at.line}.sh`, `#!/bin/bash\n${remoteCommand}`]);
  const dir = writeFiles(tempDir(), Object.fromEntries(commands));
  const scripts = [dir, ...["provisions", "weblogs", "assets"].map((name) => path.join(REPO, name))]
    .flatMap((root) => filesUnder(root).map((name) => path.join(root, name)))
    .filter((file) => file.endsWith(".sh"));
  // SC2154 is for variables that the caller sets.
  const { stdout, exitCode } = await execa("shellcheck", ["--exclude=SC2154", ...scripts, path.join(REPO, ".ci/run")], {
    reject: false,
  });
  expect([stdout, exitCode, scripts.length > 25]).toEqual(["", 0, true]);
});

test("expect answers for any test ids, with the rule", async () => {
  const box = drySandbox().recipes(
    {},
    {
      files: {
        "manifests/nodejs.yml": "manifest:\n  a: v5.0.0\n  b: flaky (F-1)\n",
        ids: "\ufeffa/x\r\n\r\nb\r\nc\r\n",
      },
    },
  );
  const args = [
    "expect",
    "--component",
    "datadog-apm-library-js=4.0.0",
    "agent=7.0.0",
    "--vm-weblog",
    "app",
    "--tests",
    "ids",
  ];
  expect((await box.json(args)).lines).toMatchObject([
    { id: "a/x", outcome: "xfail" },
    { id: "b", outcome: "skip" },
    { id: "c", outcome: "run" },
  ]);
  expect((await box.cli(args)).stdout).toContain("flaky (F-1) at manifests/nodejs.yml:3");
});

test.each([
  ["bash --norc", "source <(provision completion bash)"],
  ["zsh -f", "autoload compinit; compinit -uD; source <(provision completion zsh)"],
])("completion in %s", async (shell, load) => {
  const terminal = await openTerminal(drySandbox().recipes({}), shell);
  await terminal.type(`${load}; echo load$((1))ed`);
  await terminal.sees("load1ed");
  await terminal.press("provision pla", "Tab", "--vm-web", "Tab", "Tab", "--vm-env p", "Tab");
  await terminal.sees("provision plan --vm-weblog app --vm-env prod");
});
