import type { Vm } from "../../model/vm.js";
import { InfrastructureError, InputError } from "../../support/errors.js";
import { findOnPath } from "../../support/files.js";
import { MINUTE, withDeadline } from "../../support/time.js";
import { openGuest } from "../../transport/index.js";
import type { Diagnosis, Examination } from "../descriptor.js";
import { Limitation } from "../diagnose.js";
import { readHostSettings } from "../host-settings.js";
import { resourceName } from "../labels.js";
import { temporaryLabels } from "../temporary-labels.js";
import type { Activity, ProviderOptions } from "../types.js";
import { publishAddressOf } from "./address.js";
import { chooseEngine, requireWorking } from "./choose-engine.js";
import type { ContainerEngine } from "./engine.js";
import { guestSettingsOf } from "./guest-settings.js";
import { cgroupMode, checkCgroups } from "./host.js";
import { ContainerProvider } from "./provider.js";

/** Does what a run does to a guest: starts it, logs in, uses sudo, pauses it as a save does, and removes it. */
async function tryGuest(engine: ContainerEngine, options: ProviderOptions, vm: Vm, activity: Activity) {
  const provider = new ContainerProvider(options, engine);
  const image = await provider.resolveBase(vm, activity);
  const credentials = await provider.credentials(vm);
  const labels = temporaryLabels(options.owner, vm.name);
  try {
    const { host, port } = await provider.create({ labels, vm, image, credentials }, activity);
    const privateKeys = [credentials.key?.privateKey ?? ""];
    const guest = openGuest("linux", { host, port, user: credentials.user, privateKeys });
    const status = await withDeadline(2 * MINUTE, activity.signal, (signal) =>
      guest.run({ script: "sudo -n true" }, signal),
    ).finally(() => guest.close());
    if (status !== 0) throw new InfrastructureError(`sudo does not work in a ${vm.name} guest`);
    await engine.tryPause(resourceName(labels.id), activity.signal);
  } finally {
    await provider.destroy(labels.id);
  }
}

export function diagnoseContainers(options: ProviderOptions, examination?: Examination): Diagnosis[] {
  const { env } = options;
  const chosen = chooseEngine(options);
  const version = chosen.then(async (engine) => {
    // The constructor refuses bad settings.
    new ContainerProvider(options, engine);
    await publishAddressOf(engine);
    await requireWorking(engine);
    return engine.call(["--version"]);
  });
  const cgroups = chosen
    .then(
      ({ name }) => name,
      () => "podman" as const,
    )
    .then((name) => {
      checkCgroups(name, env);
      return cgroupMode(name, env);
    });
  const prerequisites = Promise.allSettled([version, cgroups]);
  const bootstrap = async () => {
    const file = findOnPath("mmdebstrap", env);
    if (file) return file;
    const hint = "On Debian or Ubuntu: sudo apt-get install mmdebstrap.";
    throw new InputError("not installed, so guests need a container registry", hint);
  };
  const guest = async ({ vms: [vm], activity }: Examination) => {
    if ((await prerequisites).some(({ status }) => status === "rejected"))
      throw new Limitation("not started, because of the errors above");
    if (!vm) throw new Limitation("not started, because no selected VM can run in a container here");
    await tryGuest(await chosen, options, vm, activity);
    const proof = `${vm.name} started, accepted a login and could be paused for a save`;
    const [warning] = guestSettingsOf(readHostSettings(env)).warnings;
    if (warning) throw new Limitation(`${proof}, but ${warning}`);
    return proof;
  };
  return [
    { name: "container engine", needed: true, examine: () => version },
    { name: "cgroups", needed: true, examine: () => cgroups },
    { name: "mmdebstrap", needed: false, examine: bootstrap },
    ...(examination ? [{ name: "container guest", needed: true, examine: () => guest(examination) }] : []),
  ];
}
