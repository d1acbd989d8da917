import type { Check } from "../model/check.js";
import type { Plan } from "../model/plan.js";
import type { FilterKey, Filters } from "../model/recipe.js";
import { FILTER_KEYS } from "../model/recipe.js";
import type { Vm } from "../model/vm.js";
import type { Project } from "../recipe/project.js";
import { groupBy, unique } from "../support/collections.js";
import { nearest, suggest } from "../support/words.js";
import type { Facts } from "./match.js";
import { factsOf, matches } from "./match.js";

/** What people write for a package family. */
const FAMILY_OF: Record<string, string> = {
  debian: "deb",
  ubuntu: "deb",
  apt: "deb",
  redhat: "rpm",
  rhel: "rpm",
  centos: "rpm",
  fedora: "rpm",
  yum: "rpm",
};

/** The facts of every cell that the project can have. With no `envs`, every env in the `named` filters counts. */
export function allFacts(project: Project, envs: string[], named: Filters[], vms = project.vms): Facts[] {
  const values = (key: FilterKey) => named.flatMap((filters) => filters[key] ?? []);
  const knownEnvs = envs.length > 0 ? envs : [...values("env"), ""];
  const languages = unique([...project.libraries, ...values("lang").filter(isLanguage), ""]);
  const onHost = vms.flatMap((vm) => knownEnvs.flatMap((env) => languages.map((lang) => factsOf(vm, env, lang))));
  if (values("weblog_type").length === 0) return onHost;
  return onHost.flatMap((facts) => [facts, { ...facts, weblog_type: "container" }]);
}

/** A recipe may provide for one of these before the project has a weblog in it. */
const isLanguage = (name: string) => /^(cpp|dotnet|golang|java|nodejs|php|python|ruby|rust)$/.test(name);

const OWNERS: Filters = { env: "environment", lang: "library", weblog_type: "weblog" };

/** Why `filters` match none of `all`. `key` is the filter at fault, if one alone is. */
export function whyUnmatched(filters: Filters, all: Facts[]): { key?: FilterKey; reason: string; hint: string } {
  const key = FILTER_KEYS.find((name) => filters[name] && !all.some((facts) => facts[name] === filters[name]));
  if (!key) return { reason: "no VM fits all its filters at once", hint: 'Compare them with "provision list".' };
  const value = filters[key] ?? "";
  const choices = unique(all.map((facts) => facts[key])).filter(Boolean);
  const family = key === "os_distro" && Object.hasOwn(FAMILY_OF, value) && nearest(FAMILY_OF[value] ?? "", choices);
  const owner = OWNERS[key] ?? "VM";
  return { key, reason: `no ${owner} has ${key}: ${value}`, hint: suggest(family || value, choices) };
}

/** A check with a misspelt filter would be dropped from every cell, and they would pass without it. */
export function warnOfUnmatchedChecks(project: Project, checks: Check[], envs: string[], extraVms: Vm[] = []): void {
  for (const { id, filters, at } of checks.filter((check) => Object.keys(check.filters).length > 0)) {
    const all = allFacts(project, envs, [filters], [...project.vms, ...extraVms]);
    if (all.some((facts) => matches(filters, facts))) continue;
    const { reason, hint } = whyUnmatched(filters, all);
    project.problems.warn(`check "${id}" can never run: ${reason}`, at, hint);
  }
}

/** Warns of the checks in the recipes of these plans that can never run. */
export function warnOfDroppedChecks(project: Project, plans: Plan[]): void {
  const pairs = groupBy(
    plans.filter(({ unplanned }) => !unplanned),
    ({ cell }) => `${cell.scenario} ${cell.library} ${cell.weblog}`,
  );
  for (const group of pairs.values()) {
    const { cell } = group[0] as Plan;
    const scenario = project.scenario(cell.scenario);
    const provision = scenario && project.provision(scenario.provision);
    const checks = [
      ...(scenario?.checks ?? []),
      ...(provision?.checks ?? []),
      ...(project.weblog(cell.library, cell.weblog)?.checks ?? []),
    ];
    const dropped = checks.filter(({ at }) => !group.some((plan) => plan.checks.some((check) => check.at === at)));
    const envs = provision?.environments?.map(({ env }) => env) ?? [];
    warnOfUnmatchedChecks(project, dropped, envs, unique(group.map(({ vm }) => vm)));
  }
}
