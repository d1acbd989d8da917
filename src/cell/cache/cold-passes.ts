import fs from "node:fs";
import path from "node:path";
import * as z from "zod/mini";
import { cellInputs } from "../../inputs/cell-inputs.js";
import type { Plan } from "../../model/plan.js";
import { mainSteps } from "../../model/plan.js";
import { digestOf, readIfPresent, toJson, writeAtomically } from "../../support/files.js";
import { FORMAT_VERSIONS, parseStored } from "../../support/stored.js";
import type { LiveCell } from "../context.js";
import { historyFile } from "./history.js";

const passesSchema = z.object({ formatVersion: z.number(), digests: z.array(z.string()) });

/** For each step and check, a digest of all that leads up to it. */
function digestsOf(plan: Plan): Map<string, string> {
  const { VM, variables, checks, ...parts } = cellInputs(plan);
  let sofar = digestOf([VM, variables]);
  const steps = mainSteps(plan).map(({ id }): [string, string] => {
    sofar = digestOf([sofar, parts[`step ${id}`]]);
    return [id, sofar];
  });
  return new Map([...steps, ...plan.checks.map(({ id }): [string, string] => [id, digestOf([sofar, checks, id])])]);
}

/** Notes what passed on a machine that ran all its steps, and speaks up when the same fails on one from an image. */
export function compareWithCold({ plan, context, recorder, lease }: LiveCell): void {
  if (plan.cacheKey === null || !context.provider.images || lease.isResumed) return;
  const { steps, checks, failure } = recorder.record;
  const file = historyFile(context.stateDir, context.provider.name, plan).replace(/\.json$/, ".cold.json");
  if (!steps.some(({ status }) => status === "cached")) {
    const digests = digestsOf(plan);
    const passed = [...steps, ...checks].flatMap(({ id, status }) => (status === "passed" && digests.get(id)) || []);
    if (passed.length === 0) return;
    fs.mkdirSync(path.dirname(file), { recursive: true });
    writeAtomically(file, toJson({ formatVersion: FORMAT_VERSIONS.cache, digests: passed }), 0o600);
  } else if (failure?.kind === "step" || failure?.kind === "check") {
    const saved = readIfPresent(file);
    if (
      !saved ||
      !parseStored(saved, "cache", file, passesSchema).digests.includes(digestsOf(plan).get(failure.step) ?? "")
    )
      return;
    recorder.warn(
      `${failure.kind} "${failure.step}" passed with the same inputs on a machine that ran every step, and this one started from a cache image. Try --no-cache.`,
    );
  }
}
