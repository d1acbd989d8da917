import type { Plan, PlannedStep } from "../model/plan.js";
import type { Location } from "../support/errors.js";
import { count } from "../support/words.js";
import { indent, type Line, table } from "./console.js";
import { cellTitle } from "./describe.js";

/** Why the last image cannot be reused: empty if it can, null if there is none, undefined if that was not checked. */
type Miss = string[] | null | undefined;

const place = ({ file, line }: Location) => `${file}:${line}`;

function stepRow({ id, cache, entry, copies }: PlannedStep): string[] {
  const filters = Object.values(entry.filters).join(" ") || "any VM";
  const parts = [
    entry.localCommand || entry.localScript ? "local" : "",
    copies.length > 0 ? count(copies.length, "path") : "",
    entry.remoteCommand ? "remote" : "",
  ];
  return [id, cache ? "cached" : "", parts.filter(Boolean).join(", ") || "nothing", filters, place(entry.at)];
}

export function cacheLines({ cell, cacheKey }: Plan, miss: Miss): Line[] {
  const history =
    miss === null
      ? ": no image was made for this cell here yet"
      : miss?.length === 0
        ? ": the same as this cell's last image"
        : miss
          ? ": a miss, because"
          : "";
  return [
    ["bold", cellTitle(cell)],
    cacheKey ? `  cache key ${cacheKey}${history}` : "  nothing is cached",
    ...(miss ?? []).map((reason) => `    ${reason}`),
  ];
}

export function planLines(plan: Plan, miss: Miss): Line[] {
  const rows = [
    ["STEP", "", "DOES", "ENTRY FOR", "WRITTEN AT"],
    ...plan.steps.filter((step) => step.kind !== "vm_logs").map(stepRow),
    ...plan.checks.map(({ id, probe, at }) => [id, "check", probe.kind, "", place(at)]),
    ...plan.steps.filter((step) => step.kind === "vm_logs").map(stepRow),
  ];
  const apps = plan.apps.map(({ type, runtime, url }) => `${url} (${type}${runtime ? `, runtime ${runtime}` : ""})`);
  return [...cacheLines(plan, miss), `  apps: ${apps.join(", ")}`, indent(table(rows).join("\n"))];
}
