import type { Vm } from "../model/vm.js";
import type { ProviderDescriptor } from "../providers/descriptor.js";
import { BUILT_IN_PROVIDERS } from "../providers/index.js";
import { unique } from "../support/collections.js";
import { digestOf } from "../support/files.js";
import { FORMAT_VERSIONS } from "../support/stored.js";
import { listSome } from "../support/words.js";
import type { StepInputs } from "./step-inputs.js";

/** A VM that the provider cannot run is described by what it does have, so that it still gets a key of its own. */
export function baseOf(
  vm: Vm,
  provider: ProviderDescriptor,
  cell: Parameters<ProviderDescriptor["describeBase"]>[1],
): string {
  const candidates = [provider, ...BUILT_IN_PROVIDERS.filter(({ vmConfig }) => vmConfig)];
  const image = candidates.map((candidate) => candidate.describeBase(vm, cell)).find(Boolean);
  return `${image ?? vm.name} on ${vm.os_cpu}`;
}

export const cacheKeyOf = (base: string, steps: StepInputs[]): string =>
  digestOf([FORMAT_VERSIONS.cache, base, steps.map((step) => step.digest)]);

function changes(what: string, before: Record<string, string>, now: Record<string, string>): string[] {
  const differing = unique([...Object.keys(before), ...Object.keys(now)]).filter((key) => before[key] !== now[key]);
  const how = (key: string) => (before[key] === undefined ? "added" : now[key] === undefined ? "removed" : "changed");
  return ["added", "removed", "changed"].flatMap((change) => {
    const keys = differing.filter((key) => how(key) === change);
    return keys.length > 0 ? [`${what} ${listSome(keys)} ${change}`] : [];
  });
}

/** Tells the files whose mode alone changed from the rest. Each is described as its mode and then its content. */
function fileChanges(before: Record<string, string>, now: Record<string, string>): string[] {
  const partsOf = (text = "") => /^([0-7]+) (.*)/.exec(text)?.slice(1) ?? [];
  const modes = Object.entries(now).flatMap(([name, text]) => {
    const [[was, old], [mode, content]] = [partsOf(before[name]), partsOf(text)];
    return content && old === content && was !== mode ? [{ name, text, words: `${name} (${was} to ${mode})` }] : [];
  });
  const settled = { ...before, ...Object.fromEntries(modes.map(({ name, text }) => [name, text])) };
  const named = modes.length > 0 ? [`the mode of ${listSome(modes.map(({ words }) => words))} changed`] : [];
  return [...named, ...changes("file", settled, now)];
}

/** Why two lists of cached steps give different keys. Empty when they give the same. */
export function explainDifference(before: StepInputs[], now: StepInputs[]): string[] {
  const digests = (steps: StepInputs[]) => steps.map((step) => step.digest).join();
  if (digests(before) === digests(now)) return [];
  const counterpart = (step: StepInputs, others: StepInputs[]) =>
    others.find(({ id }) => id === step.id) ?? others.find(({ digest }) => digest === step.digest);
  const reasons = now.flatMap((step) => {
    const old = counterpart(step, before);
    if (!old) return [`step ${step.id}: new among the cached steps`];
    return [
      ...(old.commands === step.commands ? [] : ["its commands or options changed"]),
      ...fileChanges(old.files, step.files),
      ...changes("variable", old.variables, step.variables),
    ].map((reason) => `step ${step.id}: ${reason}`);
  });
  const gone = before.filter((step) => !counterpart(step, now)).map(({ id }) => `step ${id}: no longer cached`);
  return reasons.length + gone.length > 0 ? [...reasons, ...gone] : ["the order of the cached steps changed"];
}
