import fs from "node:fs";
import { execa } from "execa";
import { describe, expect, test, vi } from "vitest";
import { BootError } from "../../src/providers/types.ts";
import { makeKeyPair } from "../../src/transport/ssh/keys.ts";
import { ENGINES, openAws } from "../support/aws-provider.js";
import { awsError, edited, first, NO_MACHINES, sharedMoto } from "../support/moto.js";
import { until } from "../support/sandbox.js";

const moto = sharedMoto();
const marketsOf = (cloud) => cloud.callsOf("RunInstances").map((query) => query["InstanceMarketOptions.MarketType"]);
const refusingSpot = (code) => (query) => query["InstanceMarketOptions.MarketType"] && awsError(code);

describe.each(ENGINES)("on the %s engine", (awsEngine) => {
  test("spot is asked of each subnet, and then on-demand is, however short the retry time", async () => {
    const { cloud, create, notices } = await openAws(moto, {
      ...{ awsEngine, awsSpot: true },
      env: { PROVISION_AWS_PATIENCE: "1ms" },
    });
    cloud.faults.RunInstances = refusingSpot("InsufficientInstanceCapacity");
    const { attributes } = await create();
    const [one, two] = cloud.callsOf("RunInstances");
    expect([marketsOf(cloud), [one.SubnetId, two.SubnetId].sort()]).toEqual([
      ["spot", "spot", undefined],
      moto.subnets.toSorted(),
    ]);
    expect([attributes["aws.ec2.lifecycle"], notices.at(-1)]).toEqual([
      "on-demand",
      expect.stringMatching(/^no spot capacity for t3.medium in subnet-\w+; trying on demand$/),
    ]);
  });

  test("a token that EC2 knows for another request is replaced, and what it started is terminated first", async () => {
    const { cloud, create, instanceIds } = await openAws(moto, { awsEngine });
    cloud.faults.RunInstances = async (_, count, passOn) =>
      count === 1 && (await passOn()) && awsError("IdempotentParameterMismatch");
    const { instance } = await create();
    const [one, two] = cloud.callsOf("RunInstances");
    expect(two.ClientToken).not.toBe(one.ClientToken);
    expect(cloud.calls.map(({ Action }) => Action).filter((action) => /^(Run|Terminate)/.test(action))).toEqual([
      "RunInstances",
      "TerminateInstances",
      "RunInstances",
    ]);
    expect(await instanceIds()).toEqual([instance]);
  });

  test("--tag reaches the instance, its volume, the key pair, the image and its snapshot", async () => {
    const tag = ["CI=system-tests", "team=a b=c, 'd'", "empty="];
    const { cloud, create, publish, resources } = await openAws(moto, { awsEngine, tag, awsAllowImdsv1: true });
    const { id, instance } = await create();
    await publish(id);
    const Filters = [{ Name: "attachment.instance-id", Values: [instance] }];
    const all = [
      ...Object.values(await resources()).flat(),
      ...(await moto.ec2("DescribeVolumes", { Filters })).Volumes,
    ];
    expect(all.map(({ Tags }) => Tags.map(({ Key, Value = "" }) => `${Key}=${Value}`))).toEqual(
      Array(5).fill(expect.arrayContaining(tag)),
    );
    expect(cloud.callsOf("RunInstances")[0]["MetadataOptions.HttpTokens"]).toBe("optional");
  });
});

test.each(["MaxSpotInstanceCountExceeded", "SpotMaxPriceTooLow"])("after %s, on-demand takes over", async (code) => {
  const { cloud, create } = await openAws(moto, { awsSpot: true });
  cloud.faults.RunInstances = refusingSpot(code);
  await create();
  expect(marketsOf(cloud)).toEqual(code.startsWith("Max") ? ["spot", undefined] : ["spot", "spot", undefined]);
});

test("an account without spot's role is told how to make it, and does not quietly pay for on-demand", async () => {
  const { cloud, create } = await openAws(moto, { awsSpot: true });
  cloud.faults.RunInstances = refusingSpot("AuthFailure.ServiceLinkedRoleCreationNotPermitted");
  await expect(create()).rejects.toThrow("aws iam create-service-linked-role");
});

test("an instance that EC2 accepts and then ends is launched again", async () => {
  const { cloud, create, instanceIds } = await openAws(moto);
  const ended = "<stateReason><message>Server.InternalError: Internal error on launch</message></stateReason>";
  cloud.faults.DescribeInstances = edited((body, _, count) =>
    count === 1
      ? body.replace("<name>running<", "<name>terminated<").replace(/<stateReason>.*?<\/stateReason>/s, ended)
      : body,
  );
  const { instance } = await create();
  expect([cloud.callsOf("RunInstances").length, await instanceIds()]).toEqual([2, [instance]]);
});

test("an image that was pruned since the look-up is a failed boot, and not waited for", async () => {
  const { cloud, create } = await openAws(moto);
  cloud.faults.RunInstances = () => awsError("InvalidAMIID.Unavailable");
  await expect(create()).rejects.toThrow(BootError);
  expect(cloud.callsOf("RunInstances")).toHaveLength(1);
});

test("the run's own key pair is waited for until EC2 sees it", async () => {
  const { cloud, create } = await openAws(moto);
  cloud.faults.RunInstances = first(1, awsError("InvalidKeyPair.NotFound"));
  await create();
  expect(cloud.callsOf("RunInstances")).toHaveLength(2);
});

test("the user's key pair must exist, match its file and suit Windows before any launch", async () => {
  const [mine, other] = await Promise.all([makeKeyPair("rsa"), makeKeyPair("rsa")]);
  const { box, cloud, provider, create, signal } = await openAws(moto, {
    env: { ONBOARDING_AWS_INFRA_KEYPAIR_NAME: "mine" },
  });
  vi.stubEnv("ONBOARDING_AWS_INFRA_KEY_PATH", box.path("key.pem"));
  const preflight = ({ privateKey }, vms = []) =>
    box.write({ "key.pem": privateKey }) && provider.preflight(vms, signal);
  const refusal = (message) => ({ name: "InputError", message: expect.stringMatching(message) });
  await expect(preflight(mine)).rejects.toMatchObject(refusal(/key pair mine: InvalidKeyPair.NotFound/));
  await moto.ec2("ImportKeyPair", { KeyName: "mine", PublicKeyMaterial: Buffer.from(mine.publicKey) });
  await expect(preflight(other)).rejects.toMatchObject(refusal(/key.pem is not the private key of the key pair mine/));
  await preflight(mine, [{ name: "win", os_type: "windows" }]);

  // Deleted since the preflight.
  cloud.faults.RunInstances = () => awsError("InvalidKeyPair.NotFound");
  await expect(create()).rejects.toThrow("InvalidKeyPair.NotFound");
  expect(cloud.callsOf("RunInstances")).toHaveLength(1);

  await execa("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", box.path("ed")]);
  const ed25519 = { privateKey: box.read("ed") };
  await moto.ec2("DeleteKeyPair", { KeyName: "mine" });
  await moto.ec2("ImportKeyPair", { KeyName: "mine", PublicKeyMaterial: Buffer.from(box.read("ed.pub")) });
  await preflight(ed25519);
  await execa("ssh-keygen", ["-q", "-p", "-a", "1", "-N", "a passphrase", "-f", box.path("ed")]);
  await expect(preflight({ privateKey: box.read("ed") })).rejects.toMatchObject(refusal(/ssh-agent/));
  await expect(preflight(ed25519, [{ name: "win", os_type: "windows" }])).rejects.toMatchObject(
    refusal(/win needs an RSA key/),
  );
});

describe("Pulumi's stack", () => {
  test("after a plugin that crashed, its instance and its stack go before the next try", async () => {
    const { box, create, instanceIds, notes } = await openAws(moto, { awsEngine: "pulumi" });
    box.write({ "cli/crash": "" });
    const { instance } = await create();
    const commands = notes().flatMap(({ command }) => /^(stack init|stack rm|up)$/.exec(command)?.[0] ?? []);
    expect([commands, await instanceIds()]).toEqual([["stack init", "up", "stack rm", "stack init", "up"], [instance]]);
  });

  test("a slow backend holds up neither the termination nor the next launch, and close waits for it", async () => {
    const { box, provider, create, calls, stacks, resources } = await openAws(moto, {
      ...{ awsEngine: "pulumi", pulumiConcurrency: 1 },
      env: { PULUMI_BACKEND_URL: "file:///chosen" },
    });
    box.write({ "cli/hold": "" });
    await provider.destroy((await create()).id);
    await until(() => expect(calls("stack rm")).toHaveLength(1));
    await provider.destroy((await create()).id);
    expect([await resources(), stacks().length]).toMatchObject([NO_MACHINES, 2]);
    fs.rmSync(box.path("cli/hold"));
    await provider.close();
    expect([stacks(), calls("stack rm")[0].args]).toEqual([[], expect.arrayContaining(["--remove-backups"])]);
  });

  test("one that cannot be dropped is named, and a later command drops it, with no flag that an old CLI lacks", async () => {
    const { box, provider, create, calls, stacks } = await openAws(moto, {
      awsEngine: "pulumi",
      env: { PULUMI_BACKEND_URL: "file:///chosen", STAND_IN_VERSION: "v3.181.0" },
    });
    const { id } = await create();
    box.write({ "cli/refuse": "" });
    await provider.destroy(id);
    await expect(provider.close()).rejects.toThrow(/stack provision-\w+ stays .* the backend is not reachable/);
    fs.rmSync(box.path("cli/refuse"));
    // As if this process had ended since.
    box.write({ [`state/pulumi/work/provision-${id}/ended`]: "another" });
    expect((await box.cli(["gc"])).exitCode).toBe(0);
    expect([stacks(), calls("stack rm").at(-1).args]).toEqual([
      [],
      ["stack", "rm", "--yes", "--force", `provision-${id}`],
    ]);
  });
});
