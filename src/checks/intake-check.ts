// What the checks that read the intake share: their keys, and the wait for a request's trace.

import type * as z from "zod/mini";
import { INTAKE_PORT } from "../model/app.js";
import { getOrCreate } from "../support/collections.js";
import { maybe } from "../support/fields.js";
import { Intake } from "./intake.js";
import { type CheckAttempt, type CheckTarget, portField } from "./kind.js";
import { TraceMissing } from "./outcomes.js";
import { type RequestSpec, requestSpecOf } from "./request-fields.js";
import type { Span } from "./spans.js";
import { appFields, forEachApp, type Visit, visitsFor } from "./visits.js";

export const intakeFields = {
  ...appFields,
  intake_port: maybe("Where the test agent listens. The default is 8126.", portField),
  otlp_port: maybe("Where the test agent takes OTLP over HTTP. The default is 4318.", portField),
};

export interface IntakeSpec extends RequestSpec {
  intakePort: number;
  otlpPort?: number;
}

export const intakeSpecOf = (raw: z.output<z.ZodMiniObject<typeof intakeFields>> | null): IntakeSpec => ({
  ...requestSpecOf(raw),
  intakePort: raw?.intake_port ?? INTAKE_PORT,
  otlpPort: raw?.otlp_port ?? undefined,
});

interface Found {
  /** The request's span. */
  span: Span;
  trace: Span[];
  intake: Intake;
  /** An attempt examines the traces of all requests so far. With this they share one query. */
  once<T>(key: string, query: () => Promise<T>): Promise<T>;
}

/** An attempt that passes once the intake has, from each app, a trace for which `assert` does not throw. */
export function untilIntakeHas(
  spec: IntakeSpec,
  target: CheckTarget,
  assert: (found: Found, signal: AbortSignal) => unknown,
): CheckAttempt {
  const intake = new Intake(target.guest, spec.intakePort, spec.otlpPort);
  const strays = new StraySpans(intake);
  return forEachApp(visitsFor(spec, target), async (visit, signal) => {
    await strays.noteExisting(visit, signal);
    await visit.sendIfDue(signal);
    const spans = await intake.spansOf(visit.traceIds, signal);
    const queries = new Map<string, Promise<unknown>>();
    const once = <T>(key: string, query: () => Promise<T>) => getOrCreate(queries, key, query) as Promise<T>;
    try {
      await visit.expectTrace(spans, "the intake", (span, trace) => assert({ span, trace, intake, once }, signal));
    } catch (error) {
      const stray = error instanceof TraceMissing && (await strays.find(visit, signal));
      if (!stray) throw error;
      throw new Error(`the request was traced, but as trace ${stray.traceId}: the tracer ignored the ids that we sent`);
    }
  });
}

/** Finds a request's span by its user agent, when the tracer gave it other ids than ours. */
class StraySpans {
  #earlier: Set<string> | undefined;

  constructor(private readonly intake: Intake) {}

  /** A user agent that the check names is not unique, so spans from before the first request must be left out. */
  async noteExisting(visit: Visit, signal: AbortSignal): Promise<void> {
    if (this.#earlier || !visit.spec.requestHeaders?.["user-agent"]) return;
    this.#earlier = new Set((await this.#all(signal)).map(({ spanId }) => spanId));
  }

  async find(visit: Visit, signal: AbortSignal): Promise<Span | undefined> {
    const isStray = (span: Span) => !visit.traceIds.includes(span.traceId) && !this.#earlier?.has(span.spanId);
    return (await this.#all(signal)).find((span) => visit.isOurs(span) && isStray(span));
  }

  /** This only improves a message, so its own failure is not reported. */
  #all(signal: AbortSignal): Promise<Span[]> {
    return this.intake.spans(signal).catch(() => []);
  }
}
