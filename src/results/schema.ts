import * as z from "zod/mini";
import { cellFields } from "../model/cell.js";
import { diagnosisSchema } from "../model/diagnosis.js";
import { inputTreeSchema, invocationSchema } from "../model/inputs.js";
import type { CellResult } from "../model/result.js";
import { CELL_STATUSES } from "../model/result.js";
import { storedTexts, storedTime } from "../support/stored.js";

const text = z.string();
const timed = { id: text, startMs: z.number(), durationMs: z.number() };

const steps = z.array(
  z.object({ ...timed, status: z.enum(["passed", "failed", "cached", "skipped"]), exitCode: z.nullable(z.number()) }),
);
const phases = z.array(z.object({ ...timed, status: z.enum(["passed", "failed"]) }));

const check = z.object({
  ...timed,
  status: z.enum(["passed", "failed", "skipped", "xfail", "xpass"]),
  message: z.optional(text),
  details: z.optional(text),
  rules: z.array(z.object({ component: text, marker: text, reason: text, file: text, line: z.number() })),
});

const failure = z.object({
  kind: z.enum(["step", "check", "infrastructure", "setup"]),
  step: text,
  message: text,
  at: z.optional(z.object({ file: text, line: z.number(), column: z.number() })),
  exitCode: z.optional(z.number()),
  tail: z.optional(text),
  transient: z.optional(text),
  diagnosis: z.optional(diagnosisSchema),
  known: z.optional(z.object({ ticket: text, until: text })),
});

const attempt = { id: text, logDir: z.nullable(text), failure: z.optional(failure), machine: z.optional(storedTexts) };

export const cellResultSchema: z.ZodMiniType<CellResult> = z.object({
  formatVersion: z.number(),
  ...attempt,
  ...cellFields,
  status: z.enum(CELL_STATUSES),
  tested: z.optional(z.boolean()),
  run: z.optional(text),
  withProvision: z.optional(text),
  inputs: z.optional(text),
  inputTree: z.optional(inputTreeSchema),
  invocation: z.optional(invocationSchema),
  baseImage: z.optional(text),
  clock: z.optional(z.object({ boot: text, ms: z.number() })),
  replaces: z.optional(z.array(text)),
  os: z.optional(z.object({ os_type: text, os_distro: text, os_branch: text, os_cpu: text })),
  components: storedTexts,
  steps,
  checks: z.array(check),
  phases,
  provider: text,
  startedAt: storedTime,
  durationMs: z.number(),
  logTail: text,
  warnings: z.array(text),
  cache: z.optional(z.object({ outcome: z.enum(["hit", "built"]), image: text })),
  kept: z.optional(z.object({ expiresAt: storedTime, appUrl: text })),
  leftovers: z.optional(z.array(text)),
  flaky: z.optional(z.boolean()),
  attempts: z.optional(
    z.array(
      z.object({
        ...attempt,
        durationMs: z.optional(z.number()),
        steps: z.optional(steps),
        checks: z.optional(z.array(check)),
        phases: z.optional(phases),
      }),
    ),
  ),
});
