// What the stand-ins for Pulumi's CLI and its aws plugin do on the test's EC2 endpoint.

const fs = require("node:fs");
const path = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");

const inHome = (name) => path.join(process.env.STAND_IN_HOME, name);

const note = (entry) => fs.appendFileSync(inHome("calls.jsonl"), `${JSON.stringify(entry)}\n`);

async function ec2(action, input) {
  const sdk = require("@aws-sdk/client-ec2");
  return new sdk.EC2Client({ maxAttempts: 1 }).send(new sdk[`${action}Command`](input)).catch((error) => {
    // In the plugin's layout, with the code on the second line.
    throw new Error(
      `1 error occurred:\n\t* operation error EC2: ${action}, api error ${error.name}: ${error.message}\n`,
    );
  });
}

/**
 * Takes the inputs of an `aws:ec2/instance:Instance`, and resolves to its id and outputs. Like the plugin, it makes a
 * new client token each time. It calls `crash` once the instance exists, if the test has left a file of that name.
 */
async function launch(inputs, crash) {
  const { ami, subnetId, keyName, userData, tags, volumeTags, metadataOptions, instanceMarketOptions } = inputs;
  const tagged = (ResourceType, values) => ({
    ResourceType,
    Tags: Object.entries(values).map(([Key, Value]) => ({ Key, Value })),
  });
  const { Instances } = await ec2("RunInstances", {
    ...{ MinCount: 1, MaxCount: 1, ImageId: ami, SubnetId: subnetId, KeyName: keyName },
    UserData: Buffer.from(userData).toString("base64"),
    MetadataOptions: { HttpTokens: metadataOptions.httpTokens },
    InstanceMarketOptions: instanceMarketOptions && { MarketType: instanceMarketOptions.marketType },
    TagSpecifications: [tagged("instance", tags), tagged("volume", volumeTags)],
  });
  // Here there is an instance that the stack does not hold yet.
  if (fs.existsSync(inHome("crash"))) {
    fs.rmSync(inHome("crash"));
    crash();
  }
  if (fs.existsSync(inHome("throttled-read")))
    throw new Error("operation error EC2: DescribeInstances, api error RequestLimitExceeded: Request limit exceeded.");
  if (process.env.STAND_IN_HANGS === tags["provision.machine.vm"]) {
    note({ hanging: process.pid, parent: process.ppid });
    await sleep(600_000);
  }
  const [{ InstanceId: id, PrivateIpAddress: privateIp }] = Instances;
  return { id, outs: { ...inputs, privateIp, publicIp: "" } };
}

module.exports = { note, launch };
