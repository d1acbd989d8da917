// EC2 in memory, behind the same rate limits and quota as the tests' proxy. moto cannot follow a simulated clock.

import { stillBusy, wait } from "./simulated-clock.js";

const [SECOND, MINUTE] = [1000, 60_000];
/** How long a new resource stays invisible, and then pending. */
const TAKES = { visible: 2 * SECOND, running: 20 * SECOND, available: 5 * MINUTE, shutDown: 30 * SECOND };

const failure = (name) => Object.assign(new Error("refused"), { name });
const age = ({ born }) => performance.now() - born;
const tagsFor = (type, { TagSpecifications }) =>
  TagSpecifications.find(({ ResourceType }) => ResourceType === type)?.Tags ?? [];

function matches(resource, { Filters = [] }) {
  return Filters.every(({ Name, Values }) => {
    if (Name === "tag-key") return resource.Tags.some(({ Key }) => Values.includes(Key));
    if (Name.startsWith("tag:"))
      return resource.Tags.some(({ Key, Value }) => Key === Name.slice(4) && Values.includes(Value));
    return Values.includes(Name.endsWith("-id") ? resource.id : resource.state());
  });
}

/** Answers every request of the SDK's `EC2Client`. Returns the count of requests by action. */
export function simulateEc2(EC2Client, limits) {
  const [instances, images, snapshots] = [new Map(), new Map(), new Map()];
  const requests = {};
  let count = 0;
  function add(store, prefix, Tags, state) {
    const resource = { id: `${prefix}-${count++}`, born: performance.now(), Tags, state: () => state(resource) };
    store.set(resource.id, resource);
    return resource;
  }
  const find = (store, ids, input) =>
    (ids?.flatMap((id) => store.get(id) ?? []) ?? [...store.values()]).filter(
      (it) => age(it) >= TAKES.visible && matches(it, input),
    );

  const actions = {
    RunInstances(input) {
      const state = (it) => (it.hasEnded ? "terminated" : age(it) < TAKES.running ? "pending" : "running");
      const { id } = add(instances, "i", tagsFor("instance", input), state);
      limits.running.add(id);
      return { Instances: [{ InstanceId: id }] };
    },
    DescribeInstances(input) {
      const found = find(instances, input.InstanceIds, input);
      if (input.InstanceIds && found.length === 0) throw failure("InvalidInstanceID.NotFound");
      const describe = ({ id, Tags, state }) => ({
        InstanceId: id,
        Tags,
        State: { Name: state() },
        PrivateIpAddress: id,
      });
      return { Reservations: [{ Instances: found.map(describe) }] };
    },
    TerminateInstances({ InstanceIds: [id] }) {
      instances.get(id).hasEnded = true;
      void wait(TAKES.shutDown).then(() => limits.running.delete(id));
    },
    CreateImage(input) {
      if ([...images.values()].some(({ name }) => name === input.Name)) throw failure("InvalidAMIName.Duplicate");
      const image = add(images, "ami", tagsFor("image", input), (it) =>
        age(it) < TAKES.available ? "pending" : "available",
      );
      const snapshot = add(snapshots, "snap", tagsFor("snapshot", input), () => "pending");
      Object.assign(image, { name: input.Name, BlockDeviceMappings: [{ Ebs: { SnapshotId: snapshot.id } }] });
      return { ImageId: image.id };
    },
    DescribeImages(input) {
      if (input.ImageIds?.[0].startsWith("ami-base"))
        return { Images: [{ ImageId: input.ImageIds[0], State: "available" }] };
      return {
        Images: find(images, input.ImageIds, input).map((it) => ({ ...it, ImageId: it.id, State: it.state() })),
      };
    },
    DescribeSnapshots: (input) => ({
      Snapshots: find(snapshots, undefined, input).map((it) => ({ ...it, SnapshotId: it.id, State: it.state() })),
    }),
  };

  EC2Client.prototype.send = async ({ constructor: { name }, input }) => {
    const action = name.replace(/Command$/, "");
    requests[action] = (requests[action] ?? 0) + 1;
    stillBusy();
    const refusal = limits.refusalOf(action, input);
    if (refusal) throw failure(refusal);
    return actions[action]?.(input) ?? {};
  };
  return { requests, running: () => [...instances.values()].filter(({ hasEnded }) => !hasEnded).length };
}
