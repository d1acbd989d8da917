import * as pulumi from "@pulumi/pulumi";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { faultOf } from "../../../src/providers/aws/faults.ts";
import { describeLaunch, imageSourceOf, resolveLaunch } from "../../../src/providers/aws/launch.ts";
import { declareInstance } from "../../../src/providers/aws/pulumi-program.ts";
import { runInstancesRequest } from "../../../src/providers/aws/sdk-engine.ts";
import { readAwsSettings } from "../../../src/providers/aws/settings.ts";
import { shippedVm } from "../../support/vms.js";

const env = {
  ONBOARDING_AWS_INFRA_SUBNET_ID: "subnet-1, subnet-2",
  ONBOARDING_AWS_INFRA_SECURITY_GROUPS_ID: "sg-1,sg-2",
  ONBOARDING_AWS_INFRA_IAM_INSTANCE_PROFILE: "profile",
  CI_JOB_ID: "77",
};
const labels = {
  id: "000000abcdef",
  owner: "me",
  run: "r",
  process: "p",
  vm: "v",
  expiresAt: "2030-01-01T00:00:00.000Z",
  kept: false,
};
const launchOf = (name, { publicIp, attempt, spot } = {}) =>
  describeLaunch(shippedVm(name), readAwsSettings(env, { awsPublicIp: publicIp }), {
    labels,
    publicKey: "ssh-rsa AAAA",
    attempt,
    spot,
  });

test("a launch is described in full", () => {
  const launch = launchOf("Debian_12_arm64");
  expect(launch).toMatchObject({
    ...{
      instanceType: "t4g.medium",
      subnet: "subnet-1",
      securityGroups: ["sg-1", "sg-2"],
      instanceProfile: "profile",
      keyName: "provision-000000abcdef",
    },
    ...{
      rootVolume: { sizeGiB: 20, encrypted: true },
      metadata: { tokens: "required", hopLimit: 2 },
      onShutdown: "terminate",
    },
    tags: {
      Name: expect.stringContaining("Debian_12_arm64"),
      CI_JOB_ID: "77",
      "provision.machine.owner": "me",
      "provision.machine.run": "r",
      "provision.machine.expiresAt": labels.expiresAt,
    },
  });
  expect(parse(launch.userData).bootcmd[0].slice(-2)).toEqual([labels.id, "1893456000"]);
  expect(launchOf("Debian_12_arm64", { attempt: 1 }).subnet).toBe("subnet-2");
  expect(resolveLaunch(launch, { id: "ami-1", rootDevice: "/dev/xvda", sizeGiB: 30 }).rootVolume.sizeGiB).toBe(30);
});

test("images are named by id, SSM path, or owner and name", () => {
  expect(
    [{ aws_config: { ami_id: "ami-1" } }, shippedVm("windows_server_2022_amd64"), shippedVm("RedHat_9_amd64")].map(
      imageSourceOf,
    ),
  ).toEqual([
    { id: "ami-1" },
    { ssmPath: "/aws/service/ami-windows-latest/Windows_Server-2022-English-Full-Base" },
    { owner: "309956199498", name: "RHEL-9.*_HVM*-Hourly2-GP3", architecture: "x86_64" },
  ]);
});

test("Windows' user data carries the key, runs at every boot and fits EC2's limit", () => {
  const { userData, rootVolume } = launchOf("windows_server_2022_amd64");
  expect(userData).toMatch(
    /^<powershell>\n[\s\S]*\$publicKey = 'ssh-rsa AAAA'[\s\S]*<\/powershell>\n<persist>true<\/persist>/,
  );
  // sshd checks its folder as it starts, and installing it may reset the folder.
  expect(userData).toMatch(/Add-WindowsCapability.*D:P\(A;OICI;FA;;;SY\)\(A;OICI;FA;;;BA\)'.*Start-Service sshd/s);
  expect([userData.length < 16_000, rootVolume.sizeGiB]).toEqual([true, 30]);
});

test("a VM definition can allow IMDSv1", () => {
  const vm = shippedVm("Debian_12_amd64");
  const old = { ...vm, aws_config: { ...vm.aws_config, allow_imdsv1: true } };
  expect(describeLaunch(old, readAwsSettings(env), { labels, publicKey: "" }).metadata.tokens).toBe("optional");
});

test("a tag is split at its first =, may be repeated, and outranks CI's", () => {
  const settings = readAwsSettings(env, { tag: ["a=b=c", "a=b=c", "CI_JOB_ID=1", "__proto__=", "é😀=x"] });
  const { tags } = describeLaunch(shippedVm("Debian_12_amd64"), settings, { labels, publicKey: "" });
  expect(Object.entries(tags)).toEqual(
    expect.arrayContaining([
      ["a", "b=c"],
      ["CI_JOB_ID", "1"],
      ["__proto__", ""],
      ["é😀", "x"],
    ]),
  );
});

test.each([
  [["CI"], '--tag "CI" cannot be used: it is not KEY=VALUE'],
  [["=x"], "not KEY=VALUE"],
  [["a =x"], "begins or ends with a space"],
  [["a=x\ny"], '"a=x\\ny" cannot be used: it contains a control character'],
  [["AWS:x=1"], "prefix aws:"],
  [["Name=x"], "set by provision"],
  [["provision.machine.owner=you"], "set by provision"],
  [[`${"k".repeat(128)}=x`], "at most 127"],
  [[`k=${"v".repeat(257)}`], "at most 256"],
  [["a=1", "a=2"], "another value"],
  [Array.from({ length: 31 }, (_, n) => `k${n}=`), "room for 30"],
])("bad tags are refused (%#)", (tag, message) => {
  expect(() => readAwsSettings(env, { tag })).toThrow(message);
});

test("missing settings are all named", () => {
  expect(() =>
    readAwsSettings({ ONBOARDING_AWS_INFRA_KEY_PATH: "k", ONBOARDING_AWS_INFRA_SUBNET_ID: "vpc-1" }),
  ).toThrow(/go together.*contains "vpc-1".*GROUPS_ID is not set/s);
});

test.each([
  ["RequestLimitExceeded", "throttled"],
  ["VcpuLimitExceeded", "quota"],
  ["InsufficientInstanceCapacity", "capacity"],
  ["Unsupported", "capacity"],
  ["UnsupportedOperation", "invalid"],
  ["InvalidKeyPair.NotFound", "notFound"],
  ["ExpiredToken", "credentials"],
  ["InternalError", "transient"],
  ["IdempotentParameterMismatch", "transient"],
  ["Server.InternalError", "transient"],
  ["Client.InternalError", undefined],
  ["ENOTFOUND", "transient"],
  ["ENETUNREACH", "transient"],
  ["EHOSTUNREACH", "transient"],
  ["dial tcp: lookup ec2.us-east-1.amazonaws.com: no such host", "transient"],
  ["SnapshotCreationPerVolumeRateExceeded", "throttled"],
  ["TagLimitExceeded", "limit"],
  ["VcpuLimitExceeded: more than your current vCPU limit of 1 allows", "limit"],
  ["VcpuLimitExceeded: more than your current vCPU limit of 16 allows", "quota"],
  ["SpotMaxPriceTooLow", "capacity"],
])("%s is %s, from the SDK or from Pulumi", (name, kind) => {
  expect(
    [Object.assign(new Error("x"), { name }), new Error(`creating EC2 Instance: api error ${name}: x`)].map(faultOf),
  ).toEqual([kind, kind]);
});

test.each([{}, { publicIp: true }, { spot: true }])(
  "Pulumi asks for the same instance as the SDK: %o",
  async (choices) => {
    const resources = [];
    await pulumi.runtime.setMocks(
      { newResource: (args) => resources.push(args) && { id: "i-1", state: args.inputs }, call: () => ({}) },
      "provision",
      "test",
      false,
    );
    const launch = resolveLaunch(launchOf("Debian_12_amd64", choices), {
      id: "ami-1",
      rootDevice: "/dev/xvda",
      sizeGiB: 8,
    });
    expect(await new Promise((resolve) => declareInstance(launch).instanceId.apply(resolve))).toBe("i-1");

    const sdk = runInstancesRequest(launch, "token");
    const [network, { Ebs }] = [sdk.NetworkInterfaces?.[0], sdk.BlockDeviceMappings[0]];
    const tagsOf = (type) =>
      Object.fromEntries(
        sdk.TagSpecifications.find(({ ResourceType }) => ResourceType === type).Tags.map(({ Key, Value }) => [
          Key,
          Value,
        ]),
      );
    expect(resources.map(({ type }) => type)).toEqual(["aws:ec2/instance:Instance"]);
    expect(resources[0].inputs).toEqual({
      ami: sdk.ImageId,
      instanceType: sdk.InstanceType,
      subnetId: sdk.SubnetId ?? network.SubnetId,
      vpcSecurityGroupIds: sdk.SecurityGroupIds ?? network.Groups,
      associatePublicIpAddress: network?.AssociatePublicIpAddress,
      iamInstanceProfile: sdk.IamInstanceProfile.Name,
      keyName: sdk.KeyName,
      rootBlockDevice: {
        volumeSize: Ebs.VolumeSize,
        volumeType: Ebs.VolumeType,
        encrypted: Ebs.Encrypted,
        deleteOnTermination: Ebs.DeleteOnTermination,
      },
      metadataOptions: {
        httpEndpoint: "enabled",
        httpTokens: sdk.MetadataOptions.HttpTokens,
        httpPutResponseHopLimit: sdk.MetadataOptions.HttpPutResponseHopLimit,
      },
      ...(choices.spot
        ? {
            instanceMarketOptions: {
              marketType: sdk.InstanceMarketOptions.MarketType,
              spotOptions: {
                spotInstanceType: sdk.InstanceMarketOptions.SpotOptions.SpotInstanceType,
                instanceInterruptionBehavior: sdk.InstanceMarketOptions.SpotOptions.InstanceInterruptionBehavior,
              },
            },
          }
        : { instanceInitiatedShutdownBehavior: sdk.InstanceInitiatedShutdownBehavior }),
      userData: Buffer.from(sdk.UserData, "base64").toString(),
      tags: tagsOf("instance"),
      volumeTags: tagsOf("volume"),
    });
  },
);
