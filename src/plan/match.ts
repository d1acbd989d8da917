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

export function explainMisses(step: Step, facts: Facts): string {
  const misses = step.entries.map(({ filters, at }) => {
    const reasons = mismatches(filters, facts).map((key) => `${key} is ${filters[key]}, not ${facts[key]}`);
    return `${at.file}:${at.line}: ${reasons.join("; ")}`;
  });
  return [
    ...misses,
    `Add an entry for os_type: ${facts.os_type}, os_distro: ${facts.os_distro}, or leave the VM out.`,
  ].join("\n");
}
