import type { CallerEnv } from "../plan/environment.js";
import type { ProviderName } from "../plan/types.js";
import { normalCpu } from "../recipe/fields.js";
import type { Vm } from "../recipe/vms.js";
import type { Provider, ProviderOptions } from "./types.js";

export const defaultProvider = (env: CallerEnv): ProviderName =>
  env.ONBOARDING_AWS_INFRA_SUBNET_ID ? "aws" : "container";

/** Why the provider cannot run the VM, if it cannot. Planning asks this without loading the provider. */
export function obstacleFor(provider: ProviderName, vm: Vm): string | undefined {
  if (provider === "aws") return vm.aws_config ? undefined : "it has no aws_config";
  if (provider === "ssh") return undefined;
  if (!vm.container_config || vm.os_type !== "linux") return "it has no container_config for Linux";
  const cpu = normalCpu(process.arch);
  return vm.os_cpu === cpu ? undefined : `it is ${vm.os_cpu} and containers here are ${cpu}`;
}

/** Each loads on first use: the AWS SDK and Pulumi take most of a second. */
export async function createProvider(name: ProviderName, options: ProviderOptions): Promise<Provider> {
  switch (name) {
    case "container":
      return new (await import("./container/provider.js")).ContainerProvider(options);
    case "aws":
      return (await import("./aws/provider.js")).AwsProvider.open(options);
    case "ssh":
      return new (await import("./ssh/provider.js")).SshProvider(options);
  }
}
