import type { Plan } from "../model/plan.js";
import type { Provision, Weblog } from "../recipe/recipes.js";
import { unique } from "../support/collections.js";
import { expandVariables } from "./environment.js";

const DEFAULTS = ["/var/log/datadog", "/var/log/datadog_weblog", "/tmp/datadog/java"];

/** A provision's list replaces the defaults, and a weblog's adds to it. */
export function downloadsOf(provision: Provision, weblog: Weblog, environment: Record<string, string>): string[] {
  if (!provision.downloadLogs && !weblog.downloadLogs) return DEFAULTS;
  const listed = [...(provision.downloadLogs ?? DEFAULTS), ...(weblog.downloadLogs ?? [])];
  return unique(listed.map((path) => expandVariables(path, environment)));
}

/** The paths that the recipes list. Only these are expected to exist, since most machines lack some defaults. */
export const listedDownloads = ({ downloadLogs }: Plan): string[] =>
  DEFAULTS.every((path, index) => downloadLogs[index] === path) ? downloadLogs.slice(DEFAULTS.length) : downloadLogs;
