import type { Vm } from "../model/vm.js";
import type { ProviderDescriptor } from "../providers/descriptor.js";
import { BUILT_IN_PROVIDERS } from "../providers/index.js";
import { groupBy } from "../support/collections.js";
import { digestOf } from "../support/files.js";
import { FORMAT_VERSIONS } from "../support/stored.js";
import { listSome } from "../support/words.js";
import { differences } from "./compare.js";
import type { StepInputs } from "./step-inputs.js";

/** A VM that the provider cannot run is described by another provider's image, so that it gets a key of its own. */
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
  // A file is described by its mode and then its content.
  const partsOf = (text = "") => /^([0-7]+) (.*)/.exec(text)?.slice(1) ?? [];
  const described = differences(before, now).map(([name = ""]) => {
    const [[oldMode, oldContent], [mode, content]] = [partsOf(before[name]), partsOf(now[name])];
    if (content && content === oldContent) return { lead: "the mode of", name: `${name} (${oldMode} to ${mode})` };
    return { lead: what, name, how: name in before ? (name in now ? undefined : "removed") : "added" };
  });
  return [...groupBy(described, ({ lead, how = "changed" }) => `${lead}\n${how}`)]
    .map(([words, group]) => words.replace("\n", () => ` ${listSome(group.map(({ name }) => name))} `))
    .sort((a, b) => Number(b.startsWith("the")) - Number(a.startsWith("the")));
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
      ...changes("file", old.files, step.files),
      ...changes("variable", old.variables, step.variables),
    ].map((reason) => `step ${step.id}: ${reason}`);
  });
  const gone = before.filter((step) => !counterpart(step, now)).map(({ id }) => `step ${id}: no longer cached`);
  return reasons.length + gone.length > 0 ? [...reasons, ...gone] : ["the order of the cached steps changed"];
}
