import * as z from "zod/mini";
import { about, maybe, normalCpu, word } from "../../support/fields.js";
import type { ProviderDescriptor } from "../descriptor.js";
import { findEngine } from "./host.js";
import { containerUser } from "./user.js";

const configSchema = z.strictObject({
  image: about("The image to pull.", word),
  debian_suite: maybe("The Debian release to bootstrap where the image cannot be pulled.", word),
  user: maybe("The login user. The default is provision.", word),
});

declare module "../../model/vm.js" {
  interface Vm {
    container_config?: z.output<typeof configSchema> | null;
  }
}

declare module "../types.js" {
  interface ProviderSettings {
    containerEngine?: string;
    guestDocker?: boolean;
  }
}

export const containerDescriptor: ProviderDescriptor = {
  name: "container",
  vmConfig: {
    key: "container_config",
    description: "How to run it as a local system container.",
    schema: configSchema,
    borrowed: true,
  },
  flags: [{ usage: "--guest-docker", description: "let a container guest run Docker, whatever its weblog" }],
  defaultConcurrency: 4,
  isLocal: true,
  isSetUp: ({ env }) => findEngine(env) !== undefined,
  whyCannotRun(vm) {
    if (!vm.container_config || vm.os_type !== "linux") return "it has no container_config for Linux";
    const here = normalCpu(process.arch);
    return vm.os_cpu === here ? undefined : `it is ${vm.os_cpu} and containers here are ${here}`;
  },
  describeBase(vm, { runsContainers, settings }) {
    // Steps do other things where Docker works, and only such a guest can use the storage in the image.
    const docker = runsContainers || settings.guestDocker ? " with Docker" : "";
    return vm.container_config ? `${vm.container_config.image} as ${containerUser(vm)}${docker}` : undefined;
  },
  diagnose: async (options, _, examination) => (await import("./diagnose.js")).diagnoseContainers(options, examination),
  async load(options) {
    const [{ ContainerProvider }, { chooseEngine }] = await Promise.all([
      import("./provider.js"),
      import("./choose-engine.js"),
    ]);
    return new ContainerProvider(options, await chooseEngine(options));
  },
};
