import { faultOf } from "../findings/fault.js";
import type { Plan } from "../model/plan.js";
import type { CellResult } from "../model/result.js";
import type { Selection } from "../plan/plan-cells.js";
import { planRun } from "../plan/plan-run.js";
import { planSettingsOf } from "../plan/settings.js";
import { findResult } from "../results/find-result.js";
import { InputError } from "../support/errors.js";
import { DEFAULT_LOGS_DIR } from "../support/own-folders.js";
import { count, listSome } from "../support/words.js";
import { type RangeOptions, rangeOf } from "./bisect-range.js";
import { type RerunOptions, repeatOf } from "./rerun.js";
import { type RunOptions, run } from "./run.js";

export interface BisectOptions extends Omit<RerunOptions, "id">, RangeOptions {
  /** A failed result's id, or else `selection`. */
  id?: string;
  selection?: Selection;
}

export interface BisectOutcome {
  /** `range`: values between the two could not be judged. The last four give no answer. */
  verdict: "found" | "range" | "good-end-fails" | "bad-end-passes" | "other-failure" | "infrastructure";
  variable: string;
  lastGood: string | null;
  firstBad: string | null;
  /** The values between those two, any of which may be the first bad one. */
  skipped: string[];
  message: string;
  probes: CellResult[];
}

type Judgement = "good" | "bad" | "skipped" | "infrastructure";

/** A probe is good only if what fails at the bad end ran and passed, and bad only if it fails for the same cause. */
function judge(result: CellResult, badEnd: CellResult): Judgement {
  if (result.status === "failed") return faultOf(result)?.id === faultOf(badEnd)?.id ? "bad" : "skipped";
  if (result.status !== "passed") return "infrastructure";
  const check = result.checks.find(({ id }) => id === badEnd.failure?.step);
  return check?.status === "skipped" || check?.status === "xfail" ? "skipped" : "good";
}

function cellToBisect(given: BisectOptions, saved: CellResult | undefined): { options: RunOptions; plan: Plan } {
  // Planning with the bad end alone is enough to find the cell's VM and pins.
  const set = given.set && Object.fromEntries(Object.entries(given.set).map(([name, all]) => [name, all.slice(-1)]));
  if ((given.vms?.length ?? 0) > 1) throw new InputError("a bisect runs on one VM", "Name one with --vm-only.");
  if (saved) return repeatOf(saved, { ...given, set });
  if (!given.selection) throw new InputError("a bisect needs the id of a failed cell, or a selection");
  const { name: provider, detectVm } = planSettingsOf(given).provider;
  const options = { ...given, selection: given.selection, provider, set };
  const [plan, ...others] = planRun({ ...options, onWarnings: undefined }) as [Plan, ...Plan[]];
  if (detectVm && !given.vms?.length) return { options, plan };
  if (others.length > 0) given.onNotice?.(`on ${plan.vm.name}, the first of the default VMs; --vm-only names another`);
  return { options: { ...options, vms: [plan.vm.name] }, plan };
}

/** Finds the first value of a variable at which a cell fails. Each probe runs on a new machine. */
export async function bisect(given: BisectOptions): Promise<BisectOutcome> {
  const saved =
    given.id === undefined ? undefined : findResult(given.id, given.from ?? given.logsDir ?? DEFAULT_LOGS_DIR);
  if (saved?.status === "passed") throw new InputError(`${saved.id} passed, so there is nothing to bisect`);
  const { options, plan } = cellToBisect(given, saved);
  const { variable, values } = await rangeOf(plan, saved, given);
  const probes: CellResult[] = [];
  if (planSettingsOf(options).provider.usesExistingHost)
    given.onNotice?.("all probes run on one host, so each finds what the one before it left there");

  async function probe(index: number, why: string): Promise<CellResult> {
    const value = values[index] as string;
    given.onNotice?.(`probe ${probes.length + 1}: ${variable}=${value} (${why})`);
    const isFirst = probes.length === 0;
    const [result] = (await run({
      ...options,
      set: { ...options.set, [variable]: [value] },
      retries: options.retries ?? 2,
      keep: "never",
      cache: options.cache === "refresh" && !isFirst ? "use" : options.cache,
      onWarnings: isFirst ? options.onWarnings : undefined,
    })) as [CellResult];
    probes.push(result);
    given.signal?.throwIfAborted();
    if (result.failure?.kind === "setup") throw new InputError(result.failure.message);
    return result;
  }
  const noAnswer = (verdict: BisectOutcome["verdict"], message: string): BisectOutcome => {
    return { verdict, variable, lastGood: null, firstBad: null, skipped: [], message, probes };
  };
  const causeOf = (result: CellResult) => faultOf(result)?.line ?? result.failure?.message ?? "its check did not run";

  let [good, bad] = [0, values.length - 1];
  const badEnd = await probe(bad, "the bad end");
  if (badEnd.status === "passed")
    return noAnswer(
      "bad-end-passes",
      `the bad end, ${values[bad]}, passes: the cell is flaky, or failed for another reason`,
    );
  if (badEnd.status !== "failed")
    return noAnswer("infrastructure", `the bad end could not be tried: ${causeOf(badEnd)}`);
  if (saved?.status === "failed" && judge(saved, badEnd) !== "bad")
    return noAnswer(
      "other-failure",
      `the bad end fails, but not as ${saved.id} did: ${causeOf(badEnd)}. To bisect this fault, select the cell with --vm-weblog in place of the id`,
    );
  const goodEnd = await probe(good, "the good end");
  const ofGoodEnd = judge(goodEnd, badEnd);
  if (ofGoodEnd === "infrastructure")
    return noAnswer(ofGoodEnd, `the good end could not be tried: ${causeOf(goodEnd)}`);
  if (ofGoodEnd !== "good") {
    const meaning =
      ofGoodEnd === "bad" ? `fails in the same way, so the fault is in the recipe or elsewhere` : "does not pass";
    return noAnswer("good-end-fails", `the good end, ${values[good]}, ${meaning}: ${causeOf(goodEnd)}`);
  }

  const unjudged = new Map<number, Judgement>();
  for (;;) {
    const open = [...values.keys()].slice(good + 1, bad).filter((index) => !unjudged.has(index));
    const index = open[Math.floor(open.length / 2)];
    if (index === undefined) break;
    const result = await probe(
      index,
      `${count(open.length, "value")} left, about ${count(Math.ceil(Math.log2(open.length + 1)), "probe")}`,
    );
    const judgement = judge(result, badEnd);
    if (judgement === "good") good = index;
    else if (judgement === "bad") bad = index;
    else {
      unjudged.set(index, judgement);
      given.onNotice?.(`${values[index]} says nothing of this fault, and is skipped: ${causeOf(result)}`);
      // Three in a row are the provider's fault and not the releases', so the others would fare no better.
      if (probes.slice(-3).every(({ status }) => status === "infrastructure")) break;
    }
  }
  const [lastGood, firstBad, skipped] = [values[good] as string, values[bad] as string, values.slice(good + 1, bad)];
  if ([...unjudged].some(([index, judgement]) => judgement === "infrastructure" && index > good && index < bad))
    return noAnswer("infrastructure", `infrastructure faults stopped the search between ${lastGood} and ${firstBad}`);
  const message =
    skipped.length > 0
      ? `the first bad ${variable} is one of ${listSome([...skipped, firstBad], 20)}; the last good one is ${lastGood}`
      : `the first bad ${variable} is ${firstBad}; the last good one is ${lastGood}`;
  return { verdict: skipped.length > 0 ? "range" : "found", variable, lastGood, firstBad, skipped, message, probes };
}
