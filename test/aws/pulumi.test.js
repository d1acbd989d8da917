import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { execa } from "execa";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { makeKeyPair } from "../../src/transport/ssh/keys.ts";
import { awsError, awsSandbox, NO_MACHINES, sharedMoto } from "../support/moto.js";
import { REPO } from "../support/project.js";
import { standInSandbox } from "../support/pulumi.js";

const moto = sharedMoto();

test("each cell has a stack that is removed, with the plugin installed once and operations capped", async () => {
  const { box, cloud, vm, setVms, resources, notes, calls, stacks } = await standInSandbox(moto);
  setVms(vm("one"), vm("two"));
  cloud.faults.RunInstances = (_, count) => count === 1 && awsError("InsufficientInstanceCapacity", 500);
  const { exitCode, stderr, lines } = await box.recipes({}).run(["--pulumi-concurrency", "1"]);
  expect(exitCode, stderr).toBe(0);
  expect(new Set(calls("stack init").map(({ args }) => args.at(-1)))).toEqual(
    new Set(lines.map(({ id }) => `provision-${id}`)),
  );
  expect(calls("plugin install")).toMatchObject([
    { args: ["plugin", "install", "resource", "aws", expect.stringMatching(/^v7\./)] },
  ]);
  expect(notes().filter((note) => "others" in note)).toEqual(Array(3).fill({ others: 0 }));
  // Each backend, with the backups that the CLI leaves in it, is in a folder that goes with its machine.
  expect(new Set(calls("up").map(({ backend }) => backend))).toEqual(
    new Set(lines.map(({ id }) => pathToFileURL(box.path(`state/pulumi/work/provision-${id}/backend`)).href)),
  );
  expect([stacks(), fs.readdirSync(box.path("state/pulumi/work")), await resources()]).toMatchObject([
    [],
    ["plugins"],
    NO_MACHINES,
  ]);
});

test("SIGTERM during up cancels it, and the instance that the stack never recorded is swept", async () => {
  const { resources, startHungUp, calls, stacks } = await standInSandbox(moto, {
    PULUMI_BACKEND_URL: "file:///chosen",
  });
  const { child } = await startHungUp();
  child.kill("SIGTERM");
  expect([(await child).exitCode, stacks(), await resources(), calls("up")[0].backend]).toMatchObject([
    143,
    [],
    NO_MACHINES,
    "file:///chosen",
  ]);
});

test("after SIGKILL during up, gc breaks the stale lock and removes stack and instance", async () => {
  const { box, resources, startHungUp, calls, stacks } = await standInSandbox(moto);
  const { child, pids } = await startHungUp();
  const [cli] = pids;
  child.kill("SIGKILL");
  process.kill(cli, "SIGKILL");
  await child;
  expect((await box.cli(["gc"])).exitCode).toBe(0);
  expect([calls("cancel").length, stacks(), await resources()]).toMatchObject([1, [], NO_MACHINES]);
});

test("our own deadline ends an up that hangs, and the CLI with it", async () => {
  const { box, cloud, resources, calls } = await standInSandbox(moto, {
    STAND_IN_HANGS: "box",
    PROVISION_PULUMI_TIMEOUT: "8s",
  });
  cloud.bootsGuests = false;
  const { exitCode, result } = await box.recipes({}).run();
  expect([exitCode, result.failure.message, await resources()]).toMatchObject([
    3,
    expect.stringContaining("pulumi timed out after 8s"),
    NO_MACHINES,
  ]);
  // A CLI that still ran would have held its lock, and could have launched behind the sweep.
  expect([calls("stack rm").length, calls("cancel")]).toEqual([1, []]);
});

test("a missing or old CLI is exit 2 with how to install it", async () => {
  const { box, cloud } = await standInSandbox(moto);
  box.recipes({});
  for (const env of [{ PATH: box.path("nowhere") }, { STAND_IN_VERSION: "v3.100.0" }]) {
    expect(await box.run([], { env })).toMatchObject({
      exitCode: 2,
      stderr: expect.stringMatching(/Pulumi CLI.*\n.*Install Pulumi.*--aws-engine sdk/s),
    });
  }
  expect(cloud.callsOf("RunInstances")).toEqual([]);
});

test("the program that Pulumi.yaml names declares the instance", async () => {
  const { box } = await awsSandbox(moto, {
    ONBOARDING_AWS_INFRA_KEYPAIR_NAME: "mine",
    ONBOARDING_AWS_INFRA_KEY_PATH: "key",
  });
  box.recipes({}, { files: { key: (await makeKeyPair("ecdsa")).privateKey } });
  const { main } = parse(fs.readFileSync(path.join(REPO, "Pulumi.yaml"), "utf8"));
  const script = `const { runtime } = require(${JSON.stringify(path.join(REPO, "node_modules/@pulumi/pulumi"))});
    const newResource = ({ inputs }) => (console.log(JSON.stringify(inputs)), { id: "i-1", state: inputs });
    runtime.setMocks({ newResource, call: () => ({}) }, "provision", "dev").then(() => import(${JSON.stringify(path.join(REPO, main))}));`;
  const { stdout } = await execa(process.execPath, ["-e", script], {
    cwd: box.dir,
    env: { ...box.env, PULUMI_CONFIG: '{"provision:vm": "box"}' },
  });
  expect(JSON.parse(stdout)).toMatchObject({
    ami: moto.baseImage,
    keyName: "mine",
    tags: { "provision.machine.vm": "box" },
  });
});
