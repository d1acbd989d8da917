import * as z from "zod/mini";
import { duration, maybe } from "../support/fields.js";
import { SECOND, sleep } from "../support/time.js";
import { Intake } from "./intake.js";
import { intakeFields, intakeSpecOf } from "./intake-check.js";
import { checkKind } from "./kind.js";
import { Disproved, Unreachable } from "./outcomes.js";
import { isGatewayError } from "./request-fields.js";
import type { Span } from "./spans.js";
import { freshIds, type Visit, visitsFor } from "./visits.js";

/** Datadog's tracers buffer spans for up to two seconds, so a shorter silence proves nothing. */
const SHORTEST_MS = 3 * SECOND;

async function expectAnswers(visits: Visit[], signal: AbortSignal): Promise<void> {
  for (const visit of visits) {
    // A proxy answers with an error for an app that is not there.
    const status = await visit.send(signal);
    const message = `${visit.spec.path}: the app does not answer (status ${status})`;
    if (status >= 400) throw isGatewayError(status) ? new Unreachable(message, visit.spec.port) : new Error(message);
  }
}

function expectNoneOf(visits: Visit[], spans: Span[]): void {
  for (const visit of visits) {
    const span = spans.find((span) => visit.isOurs(span));
    if (span) throw new Disproved(`${visit.spec.path}: the request was traced, as trace ${span.traceId}`);
  }
}

export const noTraceCheck = checkKind({
  key: "no_trace",
  description: "Passes when each app answers, and the intake works but gets no trace of that.",
  schema: z.strictObject({
    ...intakeFields,
    for: maybe(
      "How long no trace may arrive. The default is 10s.",
      duration.check(z.refine((ms) => !(ms < SHORTEST_MS), "a duration of 3s or more")),
    ),
  }),
  specOf: (raw) => ({ ...intakeSpecOf(raw), forMs: raw?.for ?? 10 * SECOND }),
  overtimeMs: ({ forMs }) => forMs,
  attemptFor(spec, target) {
    const intake = new Intake(target.guest, spec.intakePort, spec.otlpPort);
    const visits = visitsFor(spec, target, freshIds);
    // Any failure of the app or of the intake ends the attempt, and the next one watches for the whole time again.
    return async (signal) => {
      const marker = await intake.sendMarker(signal);
      let end: number | undefined;
      for (;;) {
        await expectAnswers(visits, signal);
        end ??= performance.now() + spec.forMs;
        const left = end - performance.now();
        const spans = await intake.spans(signal);
        expectNoneOf(visits, spans);
        if (!spans.some(({ traceId }) => traceId === marker))
          throw new Error("the intake lost a trace that it was sent");
        if (left <= 0) return;
        await sleep(Math.min(left, SECOND / 2), signal);
      }
    };
  },
});
