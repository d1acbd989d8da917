import { randomBytes } from "node:crypto";
import { onTestFinished, vi } from "vitest";
import { AwsProvider } from "../../src/providers/aws/provider.ts";
import { fromNow, HOUR } from "../../src/support/time.ts";
import { standInSandbox } from "./pulumi.js";

export const ENGINES = ["sdk", "pulumi"];

/** The provider in this process, on moto and the stand-in for Pulumi. Its instances have no guests, which makes it quick. */
export async function openAws(moto, { env, ...flags } = {}) {
  const context = await standInSandbox(moto, env);
  const { box, cloud } = context;
  cloud.bootsGuests = false;
  for (const [name, value] of Object.entries(box.env)) vi.stubEnv(name, value);
  const options = { stateDir: box.path("state"), owner: box.env.PROVISION_OWNER, env: process.env, awsEngine: "sdk" };
  const open = () => AwsProvider.open({ ...options, ...flags });
  const provider = await open();
  onTestFinished(() => provider.close().finally(() => vi.unstubAllEnvs()));
  const notices = [];
  const { signal } = new AbortController();
  const vm = context.vm("box");

  /** Resolves to the machine's id, its instance's id and its attributes. */
  async function create({
    id = randomBytes(6).toString("hex"),
    expiresAt = fromNow(HOUR),
    signal: own,
    ...request
  } = {}) {
    const labels = { id, owner: options.owner, run: "r", process: "p", vm: vm.name, expiresAt, kept: false };
    const { attributes } = await provider.create(
      { labels, vm, image: moto.baseImage, credentials: await provider.credentials(vm), ...request },
      { signal: own ?? signal, notice: (text) => notices.push(text) },
    );
    return { id, instance: attributes["host.id"], attributes };
  }

  const publish = (machine, { to = provider, ...labels } = {}) =>
    to.images.publish(
      { machine, key: machine, vm: vm.name, expiresAt: fromNow(HOUR), replaces: [], ...labels },
      signal,
    );
  const instanceIds = async () => (await context.resources()).instances.map(({ InstanceId }) => InstanceId);
  return { ...context, provider, open, create, publish, instanceIds, notices, signal };
}
