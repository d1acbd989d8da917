import { expect, test } from "vitest";
import { openAws } from "../support/aws-provider.js";
import { awsError, edited, NO_MACHINES, sharedMoto } from "../support/moto.js";
import { until } from "../support/sandbox.js";

const moto = sharedMoto();

/** moto's images are available at once. This keeps them pending, and gives their snapshots the state in `snapshot.state`. */
function keepPending(cloud, snapshot) {
  cloud.faults.DescribeImages = edited((body) => body.replaceAll("<imageState>available<", "<imageState>pending<"));
  cloud.faults.DescribeSnapshots = edited((body) =>
    snapshot.state ? body.replaceAll("<status>completed<", `<status>${snapshot.state}<`) : "<R><snapshotSet/></R>",
  );
}

test("an image is of the instance that was launched, though a duplicate is listed first, and has all its labels", async () => {
  const { cloud, provider, open, create, publish, resources } = await openAws(moto);
  const id = "0123456789ab";
  const TagSpecifications = [{ ResourceType: "instance", Tags: [{ Key: "provision.machine.id", Value: id }] }];
  const request = { ImageId: moto.baseImage, MinCount: 1, MaxCount: 1, SubnetId: moto.subnets[0], TagSpecifications };
  const twin = (await moto.ec2("RunInstances", request)).Instances[0].InstanceId;
  const { instance } = await create({ id });
  await expect(publish(id, { to: await open() })).rejects.toThrow(`several instances: ${twin}, ${instance}`);
  await publish(id, { parent: "ami-parent" });
  expect(cloud.callsOf("CreateImage")).toMatchObject([{ InstanceId: instance }]);
  expect(await provider.images.list(id)).toMatchObject([{ key: id, vm: "box", parent: "ami-parent" }]);
  await provider.destroy(id);
  expect([cloud.callsOf("TerminateInstances").map((query) => query["InstanceId.1"]), await resources()]).toMatchObject([
    [instance, twin],
    NO_MACHINES,
  ]);
});

test("an image holds the cell until EC2 lists its snapshot as pending: the snapshot's id alone is not enough", async () => {
  const { cloud, create, publish } = await openAws(moto);
  const { id } = await create();
  const snapshot = {};
  keepPending(cloud, snapshot);
  const publishing = publish(id).then(() => snapshot.state);
  await Promise.race([publishing, until(() => expect(cloud.callsOf("DescribeSnapshots").length).toBeGreaterThan(1))]);
  snapshot.state = "pending";
  expect(await publishing).toBe("pending");
});

const lostAnswer = async (_, count, passOn) =>
  count === 1 ? (await passOn()) && awsError("InternalError", 500) : awsError("InvalidAMIName.Duplicate");

test("an image is known for ours after a lost answer, though EC2 is late to list it", async () => {
  const { cloud, create, publish, resources } = await openAws(moto);
  const { id } = await create();
  let looks = 0;
  cloud.faults.CreateImage = lostAnswer;
  cloud.faults.DescribeImages = (query) =>
    query["Filter.1.Name"] === "name" && ++looks === 1 && { status: 200, body: "<R><imagesSet/></R>" };
  expect((await publish(id))?.id).toBe((await resources()).images[0].ImageId);
});

test.each([
  ["whose creation gets no answer", "CaptureError", "CreateImage", awsError("InternalError", 500)],
  ["whose snapshots cannot be seen", "CaptureError", "DescribeSnapshots", awsError("RequestExpired")],
  ["that is refused", "InputError", "CreateImage", awsError("UnauthorizedOperation")],
])("an image %s throws %s", async (_, name, action, answer) => {
  const { cloud, create, publish } = await openAws(moto, { env: { PROVISION_AWS_PATIENCE: "1ms" } });
  const { id } = await create();
  keepPending(cloud, {});
  cloud.faults[action] = () => answer;
  await expect(publish(id)).rejects.toMatchObject({ name });
});
