import fs from "node:fs";
import { afterEach, beforeAll, expect, test } from "vitest";
import { makeKeyPair } from "../../src/transport/ssh/keys.ts";
import { AWS, awsSandbox, NO_MACHINES, sharedMoto } from "../support/moto.js";
import { cached } from "../support/project.js";
import { CELL, logOf, until } from "../support/sandbox.js";

const moto = sharedMoto();
const stranger = {};

beforeAll(async () => {
  const TagSpecifications = [{ ResourceType: "instance", Tags: [{ Key: "Name", Value: "provision-0123456789ab" }] }];
  const request = { ImageId: moto.baseImage, MinCount: 1, MaxCount: 1, SubnetId: moto.subnets[0], TagSpecifications };
  stranger.instance = (await moto.ec2("RunInstances", request)).Instances[0].InstanceId;
  stranger.image = (
    await moto.ec2("CreateImage", { InstanceId: stranger.instance, Name: "provision-strangers" })
  ).ImageId;
});

afterEach(async () => {
  expect(
    (await moto.ec2("DescribeInstances", { InstanceIds: [stranger.instance] })).Reservations[0].Instances[0].State.Name,
  ).toBe("running");
  expect((await moto.ec2("DescribeImages", { ImageIds: [stranger.image] })).Images).toHaveLength(1);
});

test("cold, cached, skipped, refreshed and pruned", async () => {
  const { box, cloud, resources } = await awsSandbox(moto);
  box.recipes({ bake: cached("echo baked >cake"), look: "cat cake" });
  const cold = await box.pass(AWS);
  expect([cold.cache.outcome, cloud.captures[0].authorizedKeys.trim(), cold.machine["cloud.provider"]]).toEqual([
    "built",
    "",
    "aws",
  ]);
  expect(cloud.callsOf("RunInstances")[0]).toMatchObject({
    "MetadataOptions.HttpTokens": "required",
    InstanceInitiatedShutdownBehavior: "terminate",
    "BlockDeviceMapping.1.Ebs.Encrypted": "true",
  });

  const warm = await box.pass(AWS);
  expect([warm.cache, warm.steps[0].status, logOf(warm)]).toEqual([
    { outcome: "hit", image: cold.cache.image },
    "cached",
    expect.stringContaining("baked"),
  ]);
  expect((await box.pass(AWS, { env: { SKIP_AMI_CACHE: "true" } })).cache).toBeUndefined();
  const refreshed = await box.pass(AWS, { env: { AMI_UPDATE: "true" } });
  expect(await resources()).toMatchObject({
    ...NO_MACHINES,
    images: [{ ImageId: refreshed.cache.image }],
    snapshots: { length: 1 },
  });
  expect(await box.images()).toMatchObject([{ id: refreshed.cache.image, provider: "aws", state: "ready" }]);

  // A snapshot whose image someone deregistered by hand.
  await moto.ec2("DeregisterImage", { ImageId: refreshed.cache.image });
  expect((await box.cli(["cache", "prune"])).stdout).toContain("removed aws snapshot");
  expect(await resources()).toEqual({ ...NO_MACHINES, images: [], snapshots: [] });
});

test("a failed step", async () => {
  const { box, resources } = await awsSandbox(moto);
  expect((await box.recipes({ a: cached("exit 5") }).run(AWS)).exitCode).toBe(1);
  expect(await resources()).toMatchObject({ ...NO_MACHINES, images: [] });
});

test.each(["during a step", "during the launch"])("SIGTERM %s", async (moment) => {
  const { box, cloud, resources } = await awsSandbox(moto);
  const child = box.recipes({ a: "sleep 600" }).start([...CELL, ...AWS]);
  if (moment === "during the launch") cloud.faults.RunInstances = () => void child.kill("SIGTERM");
  else await child.saw("a: started").then(() => child.kill("SIGTERM"));
  expect([(await child).exitCode, cloud.callsOf("RunInstances").length]).toEqual([143, 1]);
  expect(await resources()).toMatchObject(NO_MACHINES);
});

test.each(["during a step", "before the launch"])("SIGKILL %s, then gc with no state", async (moment) => {
  const { box, cloud, resources } = await awsSandbox(moto);
  const child = box.recipes({ a: "sleep 600" }).start([...CELL, ...AWS]);
  if (moment === "before the launch") cloud.faults.ImportKeyPair = () => void child.kill("SIGKILL");
  else await child.saw("a: started").then(() => child.kill("SIGKILL"));
  await child;
  fs.rmSync(box.path("state"), { recursive: true });
  await until(async () => expect(await box.machines()).toMatchObject([{ provider: "aws", state: "orphaned" }]));
  await box.cli(["gc", "--dry-run"]);
  expect((await resources()).keyPairs).toHaveLength(1);
  expect((await box.cli(["gc"])).exitCode).toBe(0);
  expect(await resources()).toMatchObject(NO_MACHINES);
});

test("the guest's timer powers it off at its expiry, which --keep extends", async () => {
  const { box, cloud, resources } = await awsSandbox(moto);
  box.recipes({});
  const kept = await box.pass([...AWS, "--ttl", "20s", "--keep"]);
  const [guest] = cloud.guests.values();
  const running = async () => (await guest.engine("inspect", "--format={{.State.Running}}", guest.name)).stdout;
  await until(() => expect(Date.now()).toBeGreaterThan(Date.parse(kept.startedAt) + 28_000));
  expect([await running(), (await box.json(["gc"])).lines]).toEqual(["true", []]);
  expect((await box.cli(["ssh", "--", "ls /run/provision-expiry"])).exitCode).toBe(0);

  expect((await box.cli(["resume", "--keep-for", "1s"])).exitCode).toBe(0);
  await until(async () => expect(await running()).toBe("false"));
  expect((await box.json(["gc"])).lines).toMatchObject([{ id: kept.id, state: "expired" }]);
  expect(await resources()).toMatchObject(NO_MACHINES);
});

test("the user's own key pair is used and left, and images are found by SSM path and by owner and name", async () => {
  const key = await makeKeyPair("rsa");
  const { box, cloud, vm, setVms } = await awsSandbox(moto, {
    ONBOARDING_AWS_INFRA_KEYPAIR_NAME: "mine",
    ONBOARDING_AWS_INFRA_KEY_PATH: "mine.pem",
  });
  await moto.ec2("ImportKeyPair", { KeyName: "mine", PublicKeyMaterial: Buffer.from(key.publicKey) });
  cloud.userKey = key.publicKey;
  const { OwnerId } = (await moto.ec2("DescribeImages", { ImageIds: [stranger.image] })).Images[0];
  setVms(
    vm("ssm", { ami_ssm_path: "/aws/service/ami-amazon-linux-latest/al2023-ami-kernel-default-x86_64" }),
    vm("named", { ami_owner: OwnerId, ami_name: "provision-strange*" }),
  );
  const { exitCode, stderr, lines } = await box
    .recipes({}, { files: { "mine.pem": key.privateKey } })
    .run([...AWS, "--aws-max-instances", "1"]);
  expect(exitCode, stderr).toBe(0);
  expect(lines.find(({ vm }) => vm === "named").machine["host.image.id"]).toBe(stranger.image);
  expect((await moto.ec2("DescribeKeyPairs", { KeyNames: ["mine"] })).KeyPairs).toHaveLength(1);

  // With a cap of one, the second waited for the first.
  const actions = cloud.calls
    .map(({ Action }) => Action)
    .filter((action) => /^(Run|Terminate)Instances|ImportKeyPair/.test(action));
  expect([actions, stderr]).toEqual([
    ["RunInstances", "TerminateInstances", "RunInstances", "TerminateInstances"],
    expect.stringContaining("waiting: 1 instances run"),
  ]);
});
