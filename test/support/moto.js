import { once } from "node:events";
import http from "node:http";
import { createRequire } from "node:module";
import path from "node:path";
import { text } from "node:stream/consumers";
import { execa } from "execa";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { bootContainer } from "./aws-guests.js";
import { documentedPolicy, isAllowed, permissionsFor } from "./aws-iam.js";
import { AccountLimits } from "./aws-limits.js";
import { REPO } from "./project.js";
import { freePort, startRelay } from "./relay.js";
import { sandbox, until } from "./sandbox.js";

const sdk = createRequire(import.meta.url)("@aws-sdk/client-ec2");

/** moto's server on loopback, for all tests of a file, with a VPC whose private addresses are loopback too. */
export function sharedMoto() {
  const moto = {};
  beforeAll(async () => {
    const port = await freePort();
    moto.url = `http://127.0.0.1:${port}`;
    moto.server = execa(path.join(REPO, ".venv/bin/moto_server"), ["-H", "127.0.0.1", "-p", String(port)], {
      stdio: "ignore",
      reject: false,
    });
    const client = new sdk.EC2Client({
      endpoint: moto.url,
      region: "us-east-1",
      credentials: { accessKeyId: "dummy", secretAccessKey: "dummy" },
    });
    moto.ec2 = (action, input = {}) => client.send(new sdk[`${action}Command`](input));
    const { VpcId } = (await until(() => moto.ec2("CreateVpc", { CidrBlock: "127.9.0.0/16" }))).Vpc;
    moto.subnets = [];
    for (const n of [1, 2])
      moto.subnets.push((await moto.ec2("CreateSubnet", { VpcId, CidrBlock: `127.9.${n}.0/24` })).Subnet.SubnetId);
    moto.group = (await moto.ec2("CreateSecurityGroup", { VpcId, GroupName: "test", Description: "test" })).GroupId;
    const IpPermissions = [{ IpProtocol: "tcp", FromPort: 22, ToPort: 65535, IpRanges: [{ CidrIp: "127.0.0.0/8" }] }];
    await moto.ec2("AuthorizeSecurityGroupIngress", { GroupId: moto.group, IpPermissions });
    // moto chooses the service by the scope of the signature, which it does not verify.
    moto.createProfile = (InstanceProfileName) =>
      fetch(moto.url, {
        method: "POST",
        headers: { authorization: "AWS4-HMAC-SHA256 Credential=dummy/20260101/us-east-1/iam/aws4_request" },
        body: new URLSearchParams({ Action: "CreateInstanceProfile", InstanceProfileName }),
      });
    moto.baseImage = (await moto.ec2("DescribeImages", { Owners: ["amazon"] })).Images.find(
      (image) => !image.Platform,
    ).ImageId;
  });
  afterAll(async () => {
    moto.server.kill();
    await moto.server;
  });
  return moto;
}

export const awsError = (code, status = 400, message = "made up by the test") => ({
  status,
  body: `<Response><Errors><Error><Code>${code}</Code><Message>${message}</Message></Error></Errors><RequestID>1</RequestID></Response>`,
});

/** A fault for the first calls of an action. */
export const first = (times, answer) => (_, count) => count <= times && answer;

/** A fault that edits moto's own answer. */
export const edited = (edit) => async (query, count, passOn) => {
  const answer = await passOn();
  return { ...answer, body: edit(answer.body, query, count) };
};

/** A fault that has DescribeInstances give this reason for every instance that has ended. */
export const endedBecause = (code) => edited((body) => body.replaceAll("Client.UserInitiatedShutdown", code));

const field = (xml, name) => new RegExp(`<${name}>([^<]+)</${name}>`).exec(xml)?.[1];

const LOOK_UPS = {
  instance: ["DescribeInstances", "instance-id", ({ Reservations }) => Reservations[0]?.Instances[0]],
  image: ["DescribeImages", "image-id", ({ Images }) => Images[0]],
  snapshot: ["DescribeSnapshots", "snapshot-id", ({ Snapshots }) => Snapshots[0]],
  "key-pair": ["DescribeKeyPairs", "key-name", ({ KeyPairs }) => KeyPairs[0]],
};

async function findResource(moto, type, id) {
  const [action, Name, pick] = LOOK_UPS[type];
  return pick(await moto.ec2(action, { Filters: [{ Name, Values: [id] }] }));
}

/** The tags of a CreateImage request for its snapshots, which moto cannot take, and the request without them. */
function splitSnapshotTags(query) {
  const prefix = Object.keys(query)
    .find((key) => query[key] === "snapshot")
    ?.replace(/ResourceType$/, "");
  const Tags = [];
  for (let n = 1; `${prefix}Tag.${n}.Key` in query; n++)
    Tags.push({ Key: query[`${prefix}Tag.${n}.Key`], Value: query[`${prefix}Tag.${n}.Value`] });
  return { Tags, rest: new URLSearchParams(Object.entries(query).filter(([key]) => !key.startsWith(prefix))) };
}

/**
 * A proxy in front of moto that adds what it lacks. Behind each instance's private address `boot` puts a real
 * guest, an image is that guest's disk, and a client token launches once. `cloud.faults[Action]` may answer
 * in moto's place; it gets the parameters, how often the action has been called, and a way to pass it on.
 *
 * Every request must first pass the documented IAM policy and `cloud.limits`. A denial fails the test, unless the
 * resource is missing. While `cloud.isBlind`, every resource counts as missing, as a new one does on EC2.
 */
async function startCloud(moto, boot) {
  const cloud = {
    faults: {},
    calls: [],
    denied: [],
    limits: new AccountLimits(),
    guests: new Map(),
    captures: [],
    sshPort: await freePort(),
    bootsGuests: true,
  };
  const [keys, disks, tokens] = [new Map(), new Map(), new Map()];

  const effects = {
    ImportKeyPair: (query) => keys.set(query.KeyName, Buffer.from(query.PublicKeyMaterial, "base64").toString()),
    async RunInstances(query, xml) {
      const address = field(xml, "privateIpAddress");
      const instanceId = field(xml, "instanceId");
      cloud.limits.running.add(instanceId);
      if (!cloud.bootsGuests || !address.startsWith("127.9.")) return;
      const guest = await boot({
        instanceId,
        userData: Buffer.from(query.UserData, "base64").toString(),
        publicKey: keys.get(query.KeyName) ?? cloud.userKey,
        disk: disks.get(query.ImageId),
      });
      const relay = await startRelay(guest, { host: address, port: cloud.sshPort });
      const stop = async () => {
        relay.close();
        await guest.stop();
      };
      cloud.guests.set(instanceId, { ...guest, stop });
    },
    async CreateImage(query, xml) {
      const { Tags } = splitSnapshotTags(query);
      const { BlockDeviceMappings } = await findResource(moto, "image", field(xml, "imageId"));
      const Resources = BlockDeviceMappings.map(({ Ebs }) => Ebs.SnapshotId);
      if (Tags.length > 0) await moto.ec2("CreateTags", { Resources, Tags });
      const capture = await cloud.guests.get(query.InstanceId)?.capture();
      if (!capture) return;
      cloud.captures.push(capture);
      disks.set(field(xml, "imageId"), capture.disk);
    },
    async TerminateInstances(query) {
      cloud.limits.running.delete(query["InstanceId.1"]);
      await cloud.guests.get(query["InstanceId.1"])?.stop();
      cloud.guests.delete(query["InstanceId.1"]);
    },
  };

  const policy = documentedPolicy();
  async function tagsOf(type, id) {
    const resource = !cloud.isBlind && (await findResource(moto, type, id));
    return resource ? (resource.Tags ?? []) : undefined;
  }

  async function refusalOf(query) {
    for (const { action, resource, context, isMissing } of await permissionsFor(query, tagsOf)) {
      if (await isAllowed(policy, action, resource, context)) continue;
      if (!isMissing) cloud.denied.push(`${action} on ${resource}`);
      return awsError("UnauthorizedOperation", 403, `not authorized to perform ${action}`);
    }
    const code = cloud.limits.refusalOf(query.Action, query);
    return code && awsError(code, code === "RequestLimitExceeded" ? 503 : 400);
  }

  async function answer(request) {
    const sent = await text(request);
    // SSM and Service Quotas take JSON, and name the action in a header.
    const Action = request.headers["x-amz-target"]?.split(".").at(-1);
    const query = Action ? { Action, ...JSON.parse(sent) } : Object.fromEntries(new URLSearchParams(sent));
    const body = query.Action === "CreateImage" ? String(splitSnapshotTags(query).rest) : sent;
    const { host: _, "content-length": __, ...headers } = request.headers;
    const passOn = async () => {
      if (query.QuotaCode === "L-1216C47A")
        return { status: 200, body: JSON.stringify({ Quota: { Value: cloud.limits.vcpuQuota } }) };
      if (tokens.has(query.ClientToken)) return tokens.get(query.ClientToken);
      const response = await fetch(moto.url, { method: "POST", headers, body });
      const result = { status: response.status, body: await response.text() };
      if (response.ok && query.Action === "RunInstances") tokens.set(query.ClientToken, result);
      if (response.ok) await effects[query.Action]?.(query, result.body);
      return result;
    };
    cloud.calls.push(query);
    const fault = cloud.faults[query.Action] ?? cloud.faults.all;
    const count = cloud.callsOf(query.Action).length;
    return (await refusalOf(query)) || (await fault?.(query, count, passOn)) || passOn();
  }

  const pending = new Set();
  const server = http.createServer((request, response) => {
    const work = answer(request)
      .catch((error) => {
        // `stop` rethrows it.
        response.writeHead(400).end();
        throw error;
      })
      .then(({ status, body }) => response.writeHead(status).end(body));
    pending.add(work);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(cloud, {
    url: `http://127.0.0.1:${server.address().port}`,
    callsOf: (action) => cloud.calls.filter(({ Action }) => Action === action),
    async stop() {
      server.close();
      await Promise.all(pending);
      for (const guest of cloud.guests.values()) await guest.stop();
      for (const capture of cloud.captures.toReversed()) await capture.remove();
      expect(cloud.denied, "requests that the documented policy denies").toEqual([]);
    },
  });
}

export const NO_MACHINES = { instances: [], keyPairs: [] };

export const AWS = ["--vm-provider", "aws", "--aws-engine", "sdk"];

/** A sandbox whose AWS is moto, with one VM on it. */
export async function awsSandbox(moto, env = {}, { boot = bootContainer } = {}) {
  const cloud = await startCloud(moto, boot);
  onTestFinished(() => cloud.stop(), 120_000);
  const box = sandbox({
    ...{
      AWS_ENDPOINT_URL: cloud.url,
      AWS_REGION: "us-east-1",
      AWS_ACCESS_KEY_ID: "dummy",
      AWS_SECRET_ACCESS_KEY: "dummy-secret",
    },
    ...{ ONBOARDING_AWS_INFRA_SUBNET_ID: moto.subnets.join(), ONBOARDING_AWS_INFRA_SECURITY_GROUPS_ID: moto.group },
    ...{ PROVISION_AWS_SSH_PORT: String(cloud.sshPort), ...env },
  });
  const vm = (name, image = { ami_id: moto.baseImage }) => ({
    ...{ name, os_type: "linux", os_distro: "deb", os_branch: "debian", os_cpu: "amd64", default_vm: true },
    aws_config: { ...image, ami_instance_type: "t3.medium", user: "admin" },
  });
  const setVms = (...vms) => box.write({ "vm-definitions/vms.yml": { virtual_machines: vms } });
  setVms(vm("box"));

  /** Asked of moto itself. */
  const owned = (kind) => ({ Filters: [{ Name: `tag:provision.${kind}.owner`, Values: [box.env.PROVISION_OWNER] }] });
  const resources = async () => ({
    instances: (await moto.ec2("DescribeInstances", owned("machine"))).Reservations.flatMap(
      ({ Instances }) => Instances,
    ).filter(({ State }) => State.Name !== "terminated"),
    keyPairs: (await moto.ec2("DescribeKeyPairs", owned("machine"))).KeyPairs,
    images: (await moto.ec2("DescribeImages", owned("image"))).Images,
    snapshots: (await moto.ec2("DescribeSnapshots", owned("image"))).Snapshots,
  });
  return { box, cloud, vm, setVms, resources };
}
