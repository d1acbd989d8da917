import fs from "node:fs";
import { expect, test } from "vitest";
import { PROVISION, step } from "../support/project.js";
import { CELL, drySandbox } from "../support/sandbox.js";

test("all problems come at once, each with its place and a suggestion, and nothing is started", async () => {
  const box = drySandbox().recipes(
    {
      a: step({ os_distro: "rpm" }),
      b: step({ copy_files: [{ local_path: "fille" }] }),
      c: step("x", { cache: "maybe" }),
    },
    { files: { file: "" } },
  );
  const { exitCode, stdout, stderr } = await box.cli([
    "--vm-library",
    "nodejs",
    "--vm-weblog",
    "ap",
    "--vm-env",
    "deb",
    "--vm-only",
    "Debian_12_amd64,Debian_12_amd46",
    "--json",
  ]);
  expect([exitCode, stdout]).toEqual([2, ""]);
  for (const problem of [
    /unknown weblog "ap".*\n {2}Did you mean "app"/,
    /unknown VM "Debian_12_amd46"\n {2}Did you mean "Debian_12_amd64"/,
    /provision.yml:\d+:\d+: error: unknown env "deb"\n {2}Did you mean "dev"/,
    /provision.yml:\d+:\d+: error: step "a" has no entry.*\n.*os_distro is rpm, not deb/,
    /provision.yml:\d+:\d+: error: copy source fille does not exist\n {2}Did you mean "file"/,
    /provision.yml:\d+:\d+: error: "cache" must be true or false/,
  ]) {
    expect(stderr).toMatch(problem);
  }
  expect([/^\s+at /m.test(stderr), fs.existsSync(box.path("state")), fs.existsSync(box.path("logs"))]).toEqual([
    false,
    false,
    false,
  ]);
});

test.each([
  [
    [],
    /--vm-library is missing\n {2}Choose from: nodejs.*--vm-weblog is missing.*--vm-env is missing\n {2}Choose from: dev, prod/s,
  ],
  [["lintt"], /unknown command "lintt"\n {2}Did you mean "lint"/],
  [["nothing", ...CELL], /unknown scenario "nothing"/],
  [[...CELL, "--vm-weblgo", "x"], /unknown option.*Did you mean --vm-weblog/s],
  [[...CELL, "--step-timeout", "soon"], /a duration such as/],
  [[...CELL, "--concurrency", "0"], /a whole number from 1/],
  [[...CELL, "--until-step", "ap"], /unknown step "ap"\n {2}Did you mean "app"/],
  [[...CELL, "--root", "nowhere"], /nowhere does not exist/],
  [[...CELL, "--logs-dir", `${PROVISION}/x`], /cannot write to .*--logs-dir/s],
  [[...CELL, "--vm-provider", "ssh"], /needs --ssh-host/],
  [[...CELL, "--ssh-host", "a@127.0.0.1", "--ssh-key", PROVISION], /cannot use the SSH key/],
  [[...CELL, "--vm-only", "windows_server_2022_amd64"], /has no container_config/],
  [[...CELL, "--vm-provider", "aws", "--aws-engine", "sdk"], /SUBNET_ID is not set/],
  [["matrix"], /matrix.yml does not exist/],
  [["matrix", "--shard", "3/2"], /I\/N/],
  [["resume"], /there is no machine/],
  [["ssh", "abc"], /no machine has the id "abc"/],
  [["logs", "abc"], /no machine or log/],
  [["report", "nowhere"], /does not exist/],
  [["expect", "--component", "a", "--vm-weblog", "w", "--tests", "-"], /is not NAME=VERSION/],
])("%j is exit 2", async (args, message) => {
  const { exitCode, stderr } = await drySandbox({ AWS_REGION: "us-east-1" }).recipes({}).cli(args);
  expect([exitCode, stderr, /^\s+at /m.test(stderr)]).toEqual([2, expect.stringMatching(message), false]);
});

test("with no container engine, a run and doctor say what to install", async () => {
  const box = drySandbox({ PATH: "/nowhere" }).recipes({});
  for (const args of [CELL, ["doctor"]])
    expect(await box.cli(args)).toMatchObject({
      exitCode: 2,
      all: expect.stringMatching(/no container engine.*\n.*apt-get install podman/),
    });
});

test("state from a later release is refused and left alone, and does not hide other machines", async () => {
  const file = "state/machines/0123456789ab/machine.json";
  const box = drySandbox().write({ [file]: '{"formatVersion": 99}' });
  expect(await box.cli(["resume"])).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("Upgrade provision"),
  });
  expect(await box.cli(["gc"])).toMatchObject({ exitCode: 3, stderr: expect.stringContaining("format version 99") });
  expect(box.read(file)).toContain("99");
});
