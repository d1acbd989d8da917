import type * as z from "zod/mini";
import type { Plan } from "../model/plan.js";
import { wholeNumber } from "../support/fields.js";
import type { ProcessEnv } from "../support/process-env.js";
import type { Guest, Output } from "../transport/types.js";

/** What a check may use. */
export interface CheckTarget {
  guest: Guest;
  plan: Plan;
  processEnv: ProcessEnv;
  /** The versions that `tested_components` reported. */
  components: Record<string, string>;
  /** Resolves once the guest has booted again. */
  reboot(signal: AbortSignal): Promise<void>;
  /** Crashes and other harm since the machine started. */
  findHarm(signal: AbortSignal): Promise<{ found: string[]; unread: string[] }>;
  /** Gives `work` listeners that put a command's output into the cell's log. */
  capture<T>(work: (output: Output) => Promise<T>): Promise<T>;
}

/** Rejects with the reason why the check does not pass yet. It is retried until the check's deadline; see also outcomes.ts. */
export type CheckAttempt = (signal: AbortSignal) => Promise<void>;

export interface CheckKind<Schema extends z.ZodMiniType = z.ZodMiniType, Spec extends object = object> {
  /** In a recipe's check, and as `kind` in its plan. */
  key: string;
  description: string;
  schema: Schema;
  /** In place of one minute, for a check that gives no `deadline`. */
  deadlineMs?: number;
  /** It changes the machine for the checks after it, so it is tried once, and its passing proves nothing. */
  isAction?: boolean;
  /** Fills in the defaults. `raw` is null for a key with no value; undefined means that it asks for nothing. */
  specOf(raw: z.output<Schema> | null): Spec | undefined;
  /** Its shell script, for lint. */
  scriptOf?(spec: Spec): string;
  /** How long an attempt takes by design. The deadline does not count that. */
  overtimeMs?(spec: Spec): number;
  /** Throws an `InputError` for what the caller's set-up lacks. It runs before any machine starts. */
  verifySetUp?(plan: Plan, processEnv: ProcessEnv): void;
  attemptFor(spec: Spec, target: CheckTarget): CheckAttempt;
}

export const checkKind = <Schema extends z.ZodMiniType, Spec extends object>(kind: CheckKind<Schema, Spec>) => kind;

export const portField = wholeNumber(1, 65535);
