import type { App } from "../model/app.js";
import { runsContainers } from "../model/plan.js";
import { FILTER_KEYS, type FilterKey, type Filters, type Step } from "../model/recipe.js";
import { osOf, type Vm } from "../model/vm.js";

export type Facts = Record<FilterKey, string>;

export function factsOf(vm: Vm, env: string, lang: string, apps: App[] = []): Facts {
  return { ...osOf(vm), env, lang, weblog_type: runsContainers(apps) ? "container" : "host" };
}

export const mismatches = (filters: Filters, facts: Filters): FilterKey[] =>
  FILTER_KEYS.filter((key) => filters[key] !== undefined && filters[key] !== facts[key]);

export const matches = (filters: Filters, facts: Filters): boolean =>
  FILTER_KEYS.every((key) => filters[key] === undefined || filters[key] === facts[key]);

export const chooseEntry = <T extends { filters: Filters }>(entries: T[], facts: Facts): T | undefined =>
  entries.find((entry) => matches(entry.filters, facts));

/** The facts that keep the nearest of a step's entries from matching, such as `lang: php`. */
export function lackingFacts({ entries }: Step, facts: Facts): string {
  const [fewest] = entries.map(({ filters }) => mismatches(filters, facts)).sort((a, b) => a.length - b.length);
  return (fewest ?? (["os_type"] as const)).map((key) => `${key}: ${facts[key]}`).join(", ");
}

export function explainMisses(step: Step, facts: Facts): string {
  const misses = step.entries.map(({ filters, at }) => {
    const reasons = mismatches(filters, facts).map((key) => `${key} is ${filters[key]}, not ${facts[key]}`);
    return `${at.file}:${at.line}: ${reasons.join("; ")}`;
  });
  return [...misses, `Add an entry for ${lackingFacts(step, facts)}, or leave these cells out.`].join("\n");
}
