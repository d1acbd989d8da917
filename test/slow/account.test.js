// What a shared account with the documented policy does to us: rate limits, quotas, and tag conditions.

import { expect, test } from "vitest";
import { openAws } from "../support/aws-provider.js";
import { awsError, edited, first, NO_MACHINES, sharedMoto } from "../support/moto.js";
import { until } from "../support/sandbox.js";

const moto = sharedMoto();
const NO_INSTANCES = { status: 200, body: "<R><reservationSet/></R>" };

test("launches wait for the request rate and for a full quota, and none is lost", async () => {
  const { cloud, provider, create, resources } = await openAws(moto);
  cloud.limits.vcpuQuota = 10;
  // Other jobs have just used up the bucket.
  while (!cloud.limits.refusalOf("RunInstances", {}));
  const ids = await Promise.all(Array.from({ length: 5 }, async () => (await create()).id));
  const sixth = create();
  await until(() => expect(cloud.limits.refused.VcpuLimitExceeded).toBeGreaterThan(0));
  await Promise.all(ids.map((id) => provider.destroy(id)));
  await provider.destroy((await sixth).id);
  expect(await resources()).toMatchObject(NO_MACHINES);
});

test("a launch stops waiting for the quota when half of its machine's life has gone", async () => {
  const { cloud, create } = await openAws(moto);
  cloud.limits.vcpuQuota = 0;
  await expect(create({ expiresAt: new Date(Date.now() + 500).toISOString() })).rejects.toMatchObject({
    name: "InfrastructureError",
    message: expect.stringMatching(/VcpuLimitExceeded.*raise the quota/),
  });
});

test("on Pulumi, a read that is throttled after the launch does not cost the instance", async () => {
  const { box, cloud, create, instanceIds } = await openAws(moto, { awsEngine: "pulumi" });
  box.write({ "cli/throttled-read": "" });
  const { instance } = await create();
  expect(await instanceIds()).toEqual([instance]);
  expect(cloud.callsOf("RunInstances")).toHaveLength(1);
});

test("a cancel just after a launch terminates the instance, which the policy cannot yet see to be ours", async () => {
  const { cloud, provider, create, resources } = await openAws(moto);
  const cancel = new AbortController();
  cloud.isBlind = true;
  cloud.faults.DescribeInstances = () => {
    cancel.abort(new Error("cancelled"));
    return cloud.isBlind && NO_INSTANCES;
  };
  await expect(create({ id: "0123456789ab", signal: cancel.signal })).rejects.toThrow("cancelled");
  const destroying = provider.destroy("0123456789ab");
  await until(() => expect(cloud.callsOf("TerminateInstances").length).toBeGreaterThan(1));
  cloud.isBlind = false;
  await destroying;
  expect(await resources()).toMatchObject(NO_MACHINES);
});

test("removing what is gone is no error, but a removal that is really denied is", async () => {
  const { cloud, provider, create, publish } = await openAws(moto);
  const { id } = await create();
  const image = await publish(id);
  for (const _ of [1, 2]) await provider.images.remove(image);
  cloud.faults.TerminateInstances = () => awsError("UnauthorizedOperation", 403);
  await expect(provider.destroy(id)).rejects.toThrow(/left: instance i-\w+ .*UnauthorizedOperation/);
  cloud.faults = {};
  await provider.destroy(id);
});

test("a capture that fails leaves no snapshot, although its image lists none", async () => {
  const { cloud, create, publish, resources } = await openAws(moto);
  const { id } = await create();
  cloud.faults.DescribeImages = edited((body) =>
    body.replaceAll("<imageState>available<", "<imageState>failed<").replace(/<snapshotId>.*?<\/snapshotId>/g, ""),
  );
  await expect(publish(id)).rejects.toThrow("is failed");
  expect(cloud.callsOf("DeleteSnapshot")).toHaveLength(1);
  expect(await resources()).toMatchObject({ images: [], snapshots: [] });
});

test("cells share their listings, which are paged, and a second snapshot of a volume waits its turn", async () => {
  const { cloud, provider, create, publish, signal } = await openAws(moto, { awsMaxInstances: 20 });
  const activity = { signal, notice() {} };
  await Promise.all(Array.from({ length: 10 }, (_, n) => provider.waitForRoom(`machine${n}`, activity)));
  expect(cloud.callsOf("DescribeInstances")).toMatchObject([{ MaxResults: "1000" }]);

  const { id } = await create();
  cloud.faults.CreateImage = first(1, awsError("SnapshotCreationPerVolumeRateExceeded"));
  const images = [await publish(id, { key: "one" }), await publish(id, { key: "two" })];
  cloud.calls = [];
  await Promise.all(images.map((image) => image.ready(signal)));
  expect(cloud.calls.filter(({ MaxResults }) => MaxResults)).toHaveLength(1);
});

test("system-tests' instance profile may be passed", async () => {
  const profile = "onboarding-system-tests";
  const { cloud, create } = await openAws(moto, { env: { ONBOARDING_AWS_INFRA_IAM_INSTANCE_PROFILE: profile } });
  await moto.createProfile(profile);
  await create();
  expect(cloud.callsOf("RunInstances")).toMatchObject([{ "IamInstanceProfile.Name": profile }]);
});
