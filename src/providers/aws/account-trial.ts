// `doctor` on a real account. It sends the requests that a run would send, as dry runs, and creates nothing.

import { ImportKeyPairCommand, RunInstancesCommand } from "@aws-sdk/client-ec2";
import type { Vm } from "../../model/vm.js";
import { groupBy } from "../../support/collections.js";
import { InputError, messageOf } from "../../support/errors.js";
import { findOnPath, randomHex } from "../../support/files.js";
import { thisProcess } from "../../support/process-id.js";
import { fromNow, HOUR } from "../../support/time.js";
import { listSome } from "../../support/words.js";
import { makeKeyPair } from "../../transport/ssh/keys.js";
import type { Diagnosis, Examination } from "../descriptor.js";
import type { ProviderOptions } from "../types.js";
import { examineNetwork, examineQuota } from "./account-limits.js";
import { requireImage } from "./base-image.js";
import { Ec2 } from "./ec2.js";
import { hasCode } from "./faults.js";
import { importRequest } from "./key-pairs.js";
import { describeLaunch, type ResolvedLaunch, resolveLaunch } from "./launch.js";
import { checkAccount } from "./preflight.js";
import { Stacks } from "./pulumi-stacks.js";
import { runInstancesRequest } from "./sdk-engine.js";
import { readAwsSettings } from "./settings.js";

const NOT_PROVED =
  "a dry run checks a request and its permissions. It cannot show that there is capacity, that others leave enough of " +
  "the quota, that the volume's KMS key can be used, that a guest boots, that it can be reached from here or reach " +
  "the registries, or that images may be saved and instances terminated";

/** EC2 answers a dry run that it would have accepted with this error. */
function dryRun(ec2: Ec2, what: string, send: Parameters<Ec2["call"]>[1], signal: AbortSignal): Promise<unknown> {
  const attempt: typeof send = (abort) =>
    send(abort).catch((error: unknown) => {
      if (!hasCode(error, "DryRunOperation")) throw error;
    });
  return ec2.call(what, attempt, { signal });
}

/** Runs `work` for every item, and reports all failures together, each with the names of the VMs that it affects. */
async function forEachVm<T extends { vm: Vm }>(items: T[], work: (item: T) => Promise<unknown>): Promise<void> {
  const failures: { vm: Vm; message: string }[] = [];
  await Promise.all(
    items.map((item) =>
      work(item).catch((error: unknown) => failures.push({ vm: item.vm, message: messageOf(error) })),
    ),
  );
  const lines = [...groupBy(failures, ({ message }) => message)].map(
    ([message, same]) => `${listSome(same.map(({ vm }) => vm.name).sort())}: ${message}`,
  );
  if (lines.length > 0) throw new InputError(lines.join("; "));
}

async function previewWithPulumi(options: ProviderOptions, ec2: Ec2, launch: ResolvedLaunch, signal: AbortSignal) {
  const { PulumiEngine } = await import("./pulumi-engine.js");
  const engine = new PulumiEngine(options, ec2, new Stacks(options, ec2.region));
  await engine.preflight(signal);
  await engine.preview(launch, signal);
  return `the program plans one ${launch.instanceType}`;
}

async function diagnosesOf(options: ProviderOptions, examination: Examination): Promise<Diagnosis[]> {
  const { vms, concurrency, activity } = examination;
  const { signal } = activity;
  const settings = readAwsSettings(options.env, options);
  const ec2 = await Ec2.open(options.awsRegion, { PROVISION_AWS_PATIENCE: "30s", ...options.env });
  const [network, { publicKey }] = await Promise.all([checkAccount(ec2, settings, vms, signal), makeKeyPair("rsa")]);
  const machines = Math.min(concurrency, options.awsMaxInstances ?? Infinity);
  const identity = { id: randomHex(6), owner: options.owner, run: "doctor", process: thisProcess() };
  const labels = { ...identity, vm: "doctor", expiresAt: fromNow(HOUR), kept: false };

  const launches: { vm: Vm; launch: ResolvedLaunch }[] = [];
  // `attempt` spreads the VMs over the subnets.
  const images = forEachVm(
    vms.map((vm, attempt) => ({ vm, attempt })),
    async ({ vm, attempt }) => {
      const launch = describeLaunch(vm, settings, { labels, publicKey, attempt, spot: settings.spot });
      const image = await requireImage(ec2, launch.image, signal);
      // The run's key pair is not really imported, so the request must not name it.
      launches.push({ vm, launch: { ...resolveLaunch(launch, image), keyName: settings.keyPair?.name } });
    },
  );
  await images.catch(() => {});
  const [first] = launches;

  const tryKeyPair = async () => {
    const command = new ImportKeyPairCommand({ ...importRequest(labels, publicKey, settings.tags), DryRun: true });
    await dryRun(ec2, "import a key pair", (abort) => ec2.client.send(command, abort), signal);
    return "a dry run of ImportKeyPair was accepted";
  };
  const tryLaunches = async () => {
    if (!first) throw new InputError("not tried, since no selected VM has an image", "Name one with --vm-only.");
    await forEachVm(launches, ({ launch }) => {
      const command = new RunInstancesCommand({ ...runInstancesRequest(launch, randomHex(8)), DryRun: true });
      return dryRun(ec2, "launch it", (abort) => ec2.client.send(command, abort), signal);
    });
    return `a dry run of RunInstances was accepted for ${listSome(launches.map(({ vm }) => vm.name).sort())}`;
  };
  const needsPreview = first && options.awsEngine !== "sdk" && findOnPath("pulumi", options.env);
  return Object.entries({
    "AWS settings": async () => `${settings.subnets.join(", ")} in ${ec2.region}`,
    "AWS network": async () => examineNetwork(network, settings.sshPort, machines),
    "AWS images": () => images.then(() => `found for ${launches.length} of ${vms.length} VMs`),
    ...(!settings.keyPair && { "AWS key pair": tryKeyPair }),
    "AWS launch": tryLaunches,
    "AWS vCPU quota": () => examineQuota(ec2, vms, machines, signal),
    ...(needsPreview && { "Pulumi preview": () => previewWithPulumi(options, ec2, first.launch, signal) }),
    "not proved": async () => NOT_PROVED,
  }).map(([name, examine]) => ({ name, needed: true, examine }));
}

/** Wrong settings or credentials would fail every other check in the same way, so they are reported alone. */
export const tryAccount = (options: ProviderOptions, examination: Examination): Promise<Diagnosis[]> =>
  diagnosesOf(options, examination).catch((error: unknown) => [
    { name: "AWS settings", needed: true, examine: () => Promise.reject(error) },
  ]);
