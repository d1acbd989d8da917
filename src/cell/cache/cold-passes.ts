// Points at the cache when a step or check fails on a machine from an image, but passed on one that ran every step.

import fs from "node:fs";
import path from "node:path";
import * as z from "zod/mini";
import { summaryOf } from "../../inputs/compare.js";
import { readIfPresent, toJson, writeAtomically } from "../../support/files.js";
import { FORMAT_VERSIONS, parseStored } from "../../support/stored.js";
import type { LiveCell } from "../context.js";
import { historyFile } from "./history.js";

const passesSchema = z.object({ formatVersion: z.number(), digests: z.array(z.string()) });

export function compareWithColdRun({ plan, context, recorder, lease }: LiveCell): void {
  if (plan.cacheKey === null || !context.provider.images || lease.isResumed) return;
  const { steps, checks, failure } = recorder.record;
  const file = historyFile(context.stateDir, context.provider.name, plan).replace(/\.json$/, ".cold.json");
  const { VM, variables, steps: all, generatedFiles, checks: ofChecks } = context.inputs.of(plan);
  // The digest of a step and of the steps before it. For a check, that is every step.
  const digestUpTo = (id: string) => {
    const count = plan.steps.findIndex((step) => step.id === id) + 1;
    const ids = plan.steps.slice(0, count || undefined).map((step) => step.id);
    const before = Object.fromEntries(Object.entries(all).filter(([name]) => ids.includes(name)));
    return summaryOf({ id, VM, variables, generatedFiles, before, checks: count ? "" : ofChecks });
  };
  if (!steps.some(({ status }) => status === "cached")) {
    const digests = [...plan.steps, ...plan.checks]
      .filter(({ id }) => [...steps, ...checks].some((task) => task.id === id && task.status === "passed"))
      .map(({ id }) => digestUpTo(id));
    if (digests.length === 0) return;
    fs.mkdirSync(path.dirname(file), { recursive: true });
    writeAtomically(file, toJson({ formatVersion: FORMAT_VERSIONS.cache, digests }), 0o600);
  } else if (failure?.kind === "step" || failure?.kind === "check") {
    const saved = readIfPresent(file);
    if (!saved || !parseStored(saved, "cache", file, passesSchema).digests.includes(digestUpTo(failure.step))) return;
    recorder.warn(
      `${failure.kind} "${failure.step}" passed with the same inputs on a machine that ran every step, and this one started from a cache image. Try --no-cache.`,
    );
  }
}
