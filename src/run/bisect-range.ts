// Which variable a bisect changes, and the values that it chooses among.

import { runLocal } from "../cell/local-command.js";
import type { Plan } from "../model/plan.js";
import type { Pin } from "../model/recipe.js";
import type { CellResult } from "../model/result.js";
import type { Axes } from "../plan/axes.js";
import { lastPassOf, readHistory } from "../results/history.js";
import { unique } from "../support/collections.js";
import { InfrastructureError, InputError } from "../support/errors.js";
import { statOf } from "../support/files.js";
import { type ProcessEnvOption, processEnvOf } from "../support/process-env.js";
import { lastLines, Tail } from "../support/tail.js";
import { MINUTE, withDeadline } from "../support/time.js";
import { listSome, suggest } from "../support/words.js";

export interface RangeOptions extends ProcessEnvOption {
  /** One variable may have several values, from the good end to the bad. */
  set?: Axes;
  good?: string;
  bad?: string;
  /** Whose versions `good` and `bad` are. */
  component?: string;
  /** A history file, which tells the versions of a saved cell's last pass. */
  history?: string;
  signal?: AbortSignal;
  onNotice?(message: string): void;
}

export interface Range {
  variable: string;
  /** From the good end to the bad. */
  values: string[];
}

const RELEASE = /^v?\d+(\.\d+)*$/;

/** Numbers count as numbers, and a prerelease comes before its release. */
function compareVersions(a: string, b: string): number {
  const [[mine = "", myRest], [theirs = "", theirRest]] = [a, b].map((text) =>
    (/^v?([\d.]*\d)?(.*)$/s.exec(text) ?? []).slice(1),
  ) as [string[], string[]];
  const byNumbers = (x = "", y = "") => x.localeCompare(y, "en", { numeric: true });
  return byNumbers(mine, theirs) || Number(!myRest) - Number(!theirRest) || byNumbers(myRest, theirRest);
}

/** The command may print one version to a line, or a JSON list. */
async function releasesOf({ component, releases }: Pin, plan: Plan, options: RangeOptions): Promise<string[]> {
  if (!releases)
    throw new InputError(
      `the recipe cannot list the releases of ${component}`,
      "Add releases to its pin, or use --set.",
    );
  const [stdout, stderr] = [new Tail(4 * 2 ** 20), new Tail()];
  const command = {
    script: releases,
    cwd: plan.root,
    env: { ...processEnvOf(options), ...plan.environment },
    onStdout: (chunk: Buffer) => stdout.push(chunk.toString()),
    onStderr: (chunk: Buffer) => stderr.push(chunk.toString()),
  };
  const status = await withDeadline(5 * MINUTE, options.signal, (signal) => runLocal(command, signal));
  const versions = unique(stdout.text.split(/[\s,"'[\]]+/)).filter((word) => /^v?\d/.test(word));
  if (status === 0 && versions.length > 0) return versions.sort(compareVersions);
  const cause = lastLines(stderr.text, 5) || `exit code ${status}, and no version printed`;
  throw new InfrastructureError(`cannot list the releases of ${component}: ${cause}`);
}

function choosePin(plan: Plan, { component }: RangeOptions, changed: string[]): Pin {
  const pins = plan.pins ?? [];
  const names = pins.map((pin) => pin.component);
  if (names.length === 0)
    throw new InputError(
      "the recipes have no pins for this cell",
      "Add pins to the provision, or use --set NAME=V1,V2,…",
    );
  const candidates = names.some((name) => changed.includes(name))
    ? names.filter((name) => changed.includes(name))
    : names;
  const tracer = candidates.find((name) => name === `datadog-apm-library-${plan.environment.DD_LANG}`);
  const name = component ?? tracer ?? (candidates.length === 1 ? candidates[0] : undefined);
  const pin = pins.find((one) => one.component === name);
  if (pin) return pin;
  if (component) throw new InputError(`no variable pins ${component}`, suggest(component, names));
  throw new InputError("several components could be at fault", `Choose one with --component: ${listSome(candidates)}.`);
}

function lastPassingVersions(saved: CellResult | undefined, { history }: RangeOptions) {
  if (history === undefined) return undefined;
  if (!saved) throw new InputError("--history needs the id of a failed cell");
  if (!statOf(history)) throw new InputError(`${history} does not exist`);
  return lastPassOf(readHistory(history), saved)?.components;
}

export async function rangeOf(plan: Plan, saved: CellResult | undefined, options: RangeOptions): Promise<Range> {
  const [axis, ...others] = Object.entries(options.set ?? {}).filter(([, values]) => unique(values).length > 1);
  if (others.length > 0) throw new InputError("a bisect changes one variable, and --set gives several values to more");
  if (axis && (options.good ?? options.bad ?? options.component) !== undefined)
    throw new InputError("give the values with --set, or the ends with --good and --bad, but not both");
  if (axis) return { variable: axis[0], values: unique(axis[1]) };

  const [passing, failing] = [lastPassingVersions(saved, options), saved?.components ?? {}];
  const changed = Object.keys(failing).filter((name) => passing?.[name] && passing[name] !== failing[name]);
  const pin = choosePin(plan, options, changed);
  const good = options.good ?? passing?.[pin.component];
  if (good === undefined) {
    const why = options.history
      ? `${options.history} has no earlier pass of this cell with its version`
      : "no good version is known";
    throw new InputError(
      `cannot bisect ${pin.component}: ${why}`,
      "Give --good, or a failed cell's id with --history.",
    );
  }
  if (!saved && options.bad === undefined) throw new InputError("--bad is missing");
  const releases = await releasesOf(pin, plan, options);
  // A cell that failed before it reported its versions had what was the newest release, or an earlier one.
  const bad = options.bad ?? failing[pin.component] ?? releases.findLast((version) => RELEASE.test(version)) ?? good;
  if (good === bad) {
    const hint = changed.length > 0 ? `These changed since its last pass: ${listSome(changed)}.` : undefined;
    throw new InputError(`${pin.component} is ${good} at both ends, so there is nothing to bisect`, hint);
  }
  for (const end of [options.good, options.bad]) {
    if (end !== undefined && !releases.includes(end))
      throw new InputError(`${pin.component} has no release ${end}`, suggest(end, releases.toReversed()));
  }
  const all = unique([...releases.filter((version) => RELEASE.test(version)), good, bad]).sort(compareVersions);
  const ordered = all.indexOf(good) < all.indexOf(bad) ? all : all.toReversed();
  const alsoChanged = changed.filter((name) => name !== pin.component);
  if (alsoChanged.length > 0) options.onNotice?.(`these changed too since the last pass: ${listSome(alsoChanged)}`);
  return { variable: pin.variable, values: ordered.slice(ordered.indexOf(good), ordered.indexOf(bad) + 1) };
}
