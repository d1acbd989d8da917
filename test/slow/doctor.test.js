import { expect, test } from "vitest";
import { awsError, NO_MACHINES, sharedMoto } from "../support/moto.js";
import { standInSandbox } from "../support/pulumi.js";

const moto = sharedMoto();

async function account(env) {
  const context = await standInSandbox(moto, env);
  const { box } = context;
  Object.assign(box.recipes({}), { hasNoMachines: true });
  async function doctor(...args) {
    const { exitCode, lines } = await box.json(["doctor", ...args]);
    return { exitCode, ...Object.fromEntries(lines.map(({ name, status, detail }) => [name, `${status}: ${detail}`])) };
  }
  return { ...context, doctor };
}

const matching = (pattern) => expect.stringMatching(pattern);

test("a good account is proved with dry runs and a preview, and nothing is created", async () => {
  const { cloud, doctor, resources, calls, stacks } = await account();
  expect(await doctor("--tag", "team=apm")).toMatchObject({
    exitCode: 0,
    "AWS network": matching(/^ok: vpc-\w+ has \d+ free addresses, and port \d+ is open to 127.0.0.0\/8$/),
    "AWS images": "ok: found for 1 of 1 VMs",
    "AWS key pair": matching(/^ok: /),
    "AWS launch": "ok: a dry run of RunInstances was accepted for box",
    "AWS vCPU quota": "ok: the account may run 1024 vCPUs, and 16 machines need up to 32",
    "Pulumi preview": "ok: the program plans one t3.medium",
    "not proved": matching(/capacity/),
  });
  const changes = cloud.calls.filter(({ Action }) => !/^(Describe|Get)/.test(Action));
  expect(changes.map(({ Action, DryRun }) => `${Action} ${DryRun}`).sort()).toEqual([
    "ImportKeyPair true",
    "RunInstances true",
  ]);
  expect(Object.values(cloud.callsOf("RunInstances")[0])).toEqual(expect.arrayContaining([moto.baseImage, "apm"]));
  expect(await resources()).toMatchObject(NO_MACHINES);
  expect({ previews: calls("preview").length, ups: calls("up"), stacks: stacks() }).toEqual({
    previews: 1,
    ups: [],
    stacks: [],
  });
});

test("each fault of an account is named on its own line", async () => {
  const { VpcId } = (await moto.ec2("DescribeSubnets", { SubnetIds: [moto.subnets[0]] })).Subnets[0];
  const { GroupId } = await moto.ec2("CreateSecurityGroup", { VpcId, GroupName: "closed", Description: "closed" });
  const { cloud, doctor, vm, setVms } = await account({
    ONBOARDING_AWS_INFRA_SECURITY_GROUPS_ID: GroupId,
    ONBOARDING_AWS_INFRA_IAM_INSTANCE_PROFILE: "not-in-the-policy",
  });
  setVms(vm("box"), vm("gone", { ami_id: "ami-0123456789abcdef0" }), vm("unselected", { ami_id: "ami-1" }));
  cloud.limits.vcpuQuota = 1;
  cloud.faults.ImportKeyPair = () => awsError("KeyPairLimitExceeded");
  expect(await doctor("--aws-engine", "sdk", "--vm-only", "box,gone")).toMatchObject({
    exitCode: 2,
    "AWS network": matching(/^error: no security group lets anything in on port/),
    "AWS images": matching(/^error: gone: there is no image ami-0123456789abcdef0 in us-east-1[^;]*$/),
    "AWS key pair": matching(/^error: .*KeyPairLimitExceeded/),
    "AWS launch": matching(/^error: box: .*UnauthorizedOperation.*iam:PassRole/),
    "AWS vCPU quota": matching(/^error: the account may run 1 vCPUs/),
  });
  expect(cloud.denied.splice(0)).toEqual([matching(/^iam:PassRole/)]);
});

test("a quota below the concurrency is a warning, and too few addresses are an error", async () => {
  const { cloud, doctor } = await account();
  cloud.limits.vcpuQuota = 8;
  expect(await doctor("--aws-engine", "sdk", "--concurrency", "5")).toMatchObject({
    exitCode: 0,
    "AWS vCPU quota": "warning: the account may run 8 vCPUs, and 5 machines need up to 10",
  });
  expect(await doctor("--aws-engine", "sdk", "--concurrency", "600")).toMatchObject({
    exitCode: 2,
    "AWS network": matching(/^error: the subnets have \d+ free addresses for 600 machines/),
  });
});

test("a security group of another VPC is reported alone", async () => {
  const { GroupId } = await moto.ec2("CreateSecurityGroup", { GroupName: "elsewhere", Description: "elsewhere" });
  const { doctor } = await account({ ONBOARDING_AWS_INFRA_SECURITY_GROUPS_ID: GroupId });
  const findings = await doctor("--aws-engine", "sdk");
  expect(findings["AWS settings"]).toMatch(/^error: the subnets and security groups are not in one VPC/);
  expect(findings).not.toHaveProperty(["AWS launch"]);
});
