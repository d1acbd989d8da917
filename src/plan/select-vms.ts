import type { Vm } from "../model/vm.js";
import { Documents } from "../recipe/documents.js";
import type { Project } from "../recipe/project.js";
import { unique } from "../support/collections.js";
import { Problems } from "../support/errors.js";
import { listSome } from "../support/words.js";
import { exclusionsOf, hasMatrix, readMatrix, type WeblogName } from "./matrix-file.js";

export type DefaultVms = "true" | "false" | "all";

export interface VmSelection {
  only?: string[];
  /** The weblog, whose exclusions in the matrix apply. */
  app?: WeblogName;
  defaultVms?: DefaultVms;
  /** Why the provider cannot run a VM, when it cannot. */
  whyCannotRun?: (vm: Vm) => string | undefined;
}

const RUNS_ANYWAY = "It runs because --vm-only names it.";

export const isWanted = (vm: Vm, defaultVms: DefaultVms): boolean =>
  !vm.disabled && (defaultVms === "all" || Boolean(vm.default_vm) === (defaultVms === "true"));

/** A single run does not depend on the rest of the matrix, so a mistake in that file does not stop it. */
function exclusionsFor(project: Project, app: WeblogName | undefined) {
  if (!app || !hasMatrix(project)) return undefined;
  const file = readMatrix(new Documents(project.root, new Problems()), project.layout.matrix);
  if (file) return exclusionsOf(file, app);
  const message = `${project.layout.matrix} has errors, so this run ignores the VMs that it excludes`;
  return project.problems.warn(message, undefined, '"provision lint" shows them.');
}

/** The VMs of one run: those named, else the default ones that the provider can run and the matrix does not exclude. */
export function selectVms(project: Project, { only, app, defaultVms = "true", whyCannotRun }: VmSelection): Vm[] {
  const { problems } = project;
  const excludedAt = exclusionsFor(project, app);
  const runnable = project.vms.filter((vm) => !whyCannotRun?.(vm));
  const suitable = runnable.filter((vm) => !excludedAt?.(vm));
  const names = (suitable.length > 0 ? suitable : runnable).map((vm) => vm.name);
  const hint = `Name one with --vm-only: ${listSome(names, 12) || "none can run here"}.`;
  if (only?.length) {
    const named = unique(only).flatMap((name) => project.vm(name) ?? []);
    for (const vm of named) {
      const reason = whyCannotRun?.(vm);
      const at = excludedAt?.(vm);
      if (reason) problems.error(`cannot run ${vm.name}: ${reason}`, undefined, hint);
      if (vm.disabled) problems.warn(`${vm.name} is disabled`, undefined, RUNS_ANYWAY);
      if (at) problems.warn(`the matrix excludes ${vm.name} for ${app?.weblog}`, at, RUNS_ANYWAY);
    }
    return named;
  }
  const wanted = runnable.filter((vm) => isWanted(vm, defaultVms));
  if (wanted.length === 0 && !problems.hasErrors) problems.error("no VM is selected", undefined, hint);
  const [first] = wanted;
  const chosen = wanted.filter((vm) => suitable.includes(vm));
  if (chosen.length > 0 || !first) return chosen;
  // A matrix may limit a weblog only to save cells, and a local provider may have no other VM to offer.
  const message = `the matrix excludes every selected VM for ${app?.weblog}`;
  problems.warn(message, excludedAt?.(first), `They run anyway. ${hint}`);
  return wanted;
}
