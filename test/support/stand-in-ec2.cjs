// What the stand-ins for Pulumi's CLI and its aws plugin do on the test's EC2 endpoint.

const fs = require("node:fs");
const path = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");

const note = (entry) =>
  fs.appendFileSync(path.join(process.env.STAND_IN_HOME, "calls.jsonl"), `${JSON.stringify(entry)}\n`);

async function ec2(action, input) {
  const sdk = require("@aws-sdk/client-ec2");
  return new sdk.EC2Client({ maxAttempts: 1 }).send(new sdk[`${action}Command`](input)).catch((error) => {
    // In the plugin's layout, with the code on the second line.
    throw new Error(
      `1 error occurred:\n\t* operation error EC2: ${action}, api error ${error.name}: ${error.message}\n`,
    );
  });
}

/** Takes the inputs of an `aws:ec2/instance:Instance`, and resolves to its id. */
async function launch({ ami, subnetId, keyName, userData, tags }) {
  const Tags = Object.entries(tags).map(([Key, Value]) => ({ Key, Value }));
  const { Instances } = await ec2("RunInstances", {
    ...{ MinCount: 1, MaxCount: 1, ImageId: ami, SubnetId: subnetId, KeyName: keyName },
    UserData: Buffer.from(userData).toString("base64"),
    TagSpecifications: [{ ResourceType: "instance", Tags }],
  });
  // Here there is an instance that the stack does not hold yet.
  if (process.env.STAND_IN_HANGS === tags["provision.machine.vm"]) {
    note({ hanging: process.pid, parent: process.ppid });
    await sleep(600_000);
  }
  return Instances[0].InstanceId;
}

const terminate = (id) => ec2("TerminateInstances", { InstanceIds: [id] });

module.exports = { note, launch, terminate };
