import type { Vm } from "../model/vm.js";
import type { Project } from "../recipe/project.js";
import { unique } from "../support/collections.js";
import { listSome } from "../support/words.js";

export type DefaultVms = "true" | "false" | "all";

export interface VmSelection {
  only?: string[];
  app?: { library: string; weblog: string };
  defaultVms?: DefaultVms;
  /** Why the provider cannot run a VM, when it cannot. */
  whyCannotRun?: (vm: Vm) => string | undefined;
}

export const isWanted = (vm: Vm, defaultVms: DefaultVms): boolean =>
  !vm.disabled && (defaultVms === "all" || Boolean(vm.default_vm) === (defaultVms === "true"));

/** The VMs of one run: those named, else the default ones that the provider can run. */
export function selectVms(project: Project, { only, defaultVms = "true", whyCannotRun }: VmSelection): Vm[] {
  const { problems } = project;
  const runnable = project.vms.filter((vm) => !whyCannotRun?.(vm));
  const hint = `Name one with --vm-only: ${
    listSome(
      runnable.map((vm) => vm.name),
      12,
    ) || "none can run here"
  }.`;
  if (only?.length) {
    const named = unique(only).flatMap((name) => project.vm(name) ?? []);
    for (const vm of named) {
      const reason = whyCannotRun?.(vm);
      if (reason) problems.error(`cannot run ${vm.name}: ${reason}`, undefined, hint);
      if (vm.disabled) problems.warn(`${vm.name} is disabled`, undefined, "It runs because --vm-only names it.");
    }
    return named;
  }
  const chosen = runnable.filter((vm) => isWanted(vm, defaultVms));
  if (chosen.length === 0 && !problems.hasErrors) problems.error("no VM is selected", undefined, hint);
  return chosen;
}
