import type { FilterKey, Filters } from "../model/recipe.js";
import { FILTER_KEYS } from "../model/recipe.js";
import { cpu, lowerCaseWord, maybe, word } from "../support/fields.js";

export const filterFields = {
  os_type: maybe("Only for this kind of OS: linux or windows.", lowerCaseWord),
  os_distro: maybe("Only for this package family: deb or rpm.", lowerCaseWord),
  os_branch: maybe("Only for VMs with this os_branch.", lowerCaseWord),
  os_cpu: maybe("Only for this CPU: amd64 or arm64.", cpu),
  env: maybe("Only for this --vm-env.", word),
  lang: maybe("Only for this --vm-library.", lowerCaseWord),
  weblog_type: maybe("Only for weblogs of this kind: host or container.", lowerCaseWord),
};

export function toFilters(raw: Partial<Record<FilterKey, string | null>>): Filters {
  const filters: Filters = Object.fromEntries(FILTER_KEYS.flatMap((key) => (raw[key] ? [[key, raw[key]]] : [])));
  return filters.lang === "js" ? { ...filters, lang: "nodejs" } : filters;
}
