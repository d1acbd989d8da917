import fs from "node:fs";
import { expect, test } from "vitest";
import { AWS, awsError, awsSandbox, edited, first, NO_MACHINES, sharedMoto } from "../support/moto.js";
import { cached } from "../support/project.js";
import { CELL } from "../support/sandbox.js";

const moto = sharedMoto();
const inState = (state) =>
  edited((body, query) =>
    query["Owner.1"] === "self" ? body.replaceAll("<imageState>available<", `<imageState>${state}<`) : body,
  );

test("no capacity moves to another subnet, and throttling and ids not yet visible are waited out", async () => {
  const { box, cloud, resources } = await awsSandbox(moto);
  cloud.faults = {
    RunInstances: first(1, awsError("InsufficientInstanceCapacity", 500)),
    DescribeInstances: first(2, awsError("InvalidInstanceID.NotFound")),
    DescribeImages: first(2, awsError("RequestLimitExceeded", 503)),
    TerminateInstances: first(1, awsError("RequestLimitExceeded", 503)),
  };
  await box.recipes({}).pass(AWS);
  // By token, because a request whose guest is slow to boot times out and is repeated.
  const subnets = new Map(cloud.callsOf("RunInstances").map(({ ClientToken, SubnetId }) => [ClientToken, SubnetId]));
  expect([...subnets.values()].sort()).toEqual(moto.subnets.toSorted());
  expect(await resources()).toMatchObject(NO_MACHINES);
});

test("a launch whose answer is lost is repeated with its token, and makes one machine", async () => {
  const { box, cloud } = await awsSandbox(moto);
  cloud.faults.RunInstances = async (_, count, passOn) =>
    count === 1 && (await passOn()) && awsError("InternalError", 500);
  await box.recipes({}).pass(AWS);
  const [one, two] = cloud.callsOf("RunInstances");
  expect([two, cloud.callsOf("TerminateInstances").length]).toEqual([one, 1]);
});

test("an instance whose id never came is terminated, though a search by tag is late to show it", async () => {
  const { box, cloud, resources } = await awsSandbox(moto, { PROVISION_AWS_PATIENCE: "1s" });
  cloud.bootsGuests = false;
  cloud.faults = {
    RunInstances: async (_, __, passOn) => (await passOn()) && awsError("InternalError", 500),
    DescribeInstances: first(3, { status: 200, body: "<R><reservationSet/></R>" }),
  };
  expect((await box.recipes({}).run(AWS)).exitCode).toBe(3);
  expect([cloud.callsOf("TerminateInstances").length, await resources()]).toMatchObject([1, NO_MACHINES]);
});

test.each([
  ["InsufficientInstanceCapacity", 3, true],
  ["RequestLimitExceeded", 3, true],
  ["VcpuLimitExceeded", 3, true],
  ["TagLimitExceeded", 2, false],
  ["UnauthorizedOperation", 2, false],
])("a lasting %s is exit %i", async (code, status, retried) => {
  const { box, cloud, resources } = await awsSandbox(moto, { PROVISION_AWS_PATIENCE: "2s" });
  cloud.faults.RunInstances = () => awsError(code);
  const { exitCode, result } = await box.recipes({}).run(AWS);
  expect([exitCode, result.failure.message, cloud.callsOf("RunInstances").length > 1]).toEqual([
    status,
    expect.stringContaining(code),
    retried,
  ]);
  expect(await resources()).toMatchObject(NO_MACHINES);
});

test("bad credentials or a wrong subnet stop the run before it begins, and doctor says so too", async () => {
  const { box, cloud } = await awsSandbox(moto);
  const wrong = await box.recipes({}).run(AWS, { env: { ONBOARDING_AWS_INFRA_SUBNET_ID: "subnet-0123" } });
  expect([wrong.exitCode, wrong.stderr]).toEqual([2, expect.stringContaining("subnet-0123")]);
  expect((await box.cli(["doctor", "--aws-engine", "sdk"])).exitCode).toBe(0);
  cloud.faults.all = () => awsError("AuthFailure", 401);
  cloud.calls = [];
  const denied = await box.run(AWS);
  expect([denied.exitCode, denied.stderr, cloud.calls.length]).toEqual([
    2,
    expect.stringMatching(/AuthFailure.*\n.*credentials/),
    1,
  ]);
  expect(await box.cli(["doctor", "--aws-engine", "sdk"])).toMatchObject({
    exitCode: 2,
    stdout: expect.stringContaining("AuthFailure"),
  });
});

test("when SSH never comes up, the console output is saved", async () => {
  const { box, cloud, resources } = await awsSandbox(moto);
  cloud.bootsGuests = false;
  cloud.faults.GetConsoleOutput = () => ({
    status: 200,
    body: `<R><output>${btoa("Kernel panic\u001b[2J")}</output></R>`,
  });
  const { exitCode, result } = await box.recipes({}).run([...AWS, "--connect-timeout", "1s"]);
  expect([exitCode, result.failure.message]).toEqual([
    3,
    expect.stringMatching(/no SSH login to admin@127\.9\..*ECONNREFUSED/),
  ]);
  expect(fs.readFileSync(`${result.logDir}/console.log`, "utf8")).toBe("Kernel panic");
  expect(await resources()).toMatchObject(NO_MACHINES);
});

test("credentials that expire midway leave a listed machine, and a later destroy finishes the job", async () => {
  const { box, cloud, resources } = await awsSandbox(moto);
  const child = box.recipes({ a: "sleep 5" }).start([...CELL, ...AWS]);
  await child.saw("a: started");
  cloud.faults.all = () => awsError("RequestExpired");
  const { exitCode, stdout } = await child;
  expect([exitCode, stdout]).toEqual([
    3,
    expect.stringMatching(/NOT REMOVED: aws machine \w+: left: .*instance i-\w+ .*RequestExpired/s),
  ]);
  expect((await box.cli(["destroy", "--all"])).exitCode).toBe(3);
  cloud.faults = {};
  expect([(await box.cli(["destroy"])).exitCode, (await box.cli(["destroy"])).exitCode]).toEqual([0, 0]);
  expect(await resources()).toMatchObject(NO_MACHINES);
});

test("losing the race for an image's name is no failure, and another job's pending image is not waited for", async () => {
  const { box, cloud, resources } = await awsSandbox(moto);
  box.recipes({ a: cached("echo race"), b: "echo X=1 | sudo tee -a /etc/environment", c: "true" });
  cloud.faults.CreateImage = first(1, awsError("InvalidAMIName.Duplicate"));
  const lost = await box.pass(AWS);
  expect([lost.cache, lost.warnings]).toEqual([undefined, []]);

  await box.pass(AWS);
  cloud.faults.DescribeImages = inState("pending");
  const beside = await box.pass(AWS);
  expect([beside.steps[0].status, cloud.callsOf("CreateImage").length]).toEqual(["passed", 2]);
  cloud.faults.DescribeImages = inState("failed");
  await box.cli(["cache", "prune"]);
  expect(await resources()).toEqual({ ...NO_MACHINES, images: [], snapshots: [] });
});
