import * as z from "zod/mini";
import { getOrCreate } from "../support/collections.js";
import { SECOND } from "../support/time.js";
import { addTracerVersions } from "./intake.js";
import { intakeFields, intakeSpecOf, untilIntakeHas } from "./intake-check.js";
import { checkKind } from "./kind.js";
import { expectLogLine, logField, readLog } from "./log-line.js";
import { TooEarly } from "./outcomes.js";
import {
  downstreamField,
  downstreamOf,
  type SpanCondition,
  spanConditionsOf,
  spansField,
  Trace,
} from "./span-conditions.js";
import { expectTags, tagsField, tagsOf } from "./tags.js";

/** An exact count could still rise, until the next flush. OpenTelemetry's is the slowest, every five seconds. */
const LATE_SPANS_MS = 6 * SECOND;

const lateSpansMs = (spans: SpanCondition[] | undefined) =>
  spans?.some(({ count }) => count !== undefined) ? LATE_SPANS_MS : 0;

export const traceCheck = checkKind({
  key: "trace",
  description: "Passes when a request to each app gives a trace at the intake.",
  schema: z.strictObject({
    ...intakeFields,
    tags: tagsField,
    spans: spansField,
    downstream: downstreamField,
    log: logField,
  }),
  specOf: (raw) => ({
    ...intakeSpecOf(raw),
    tags: tagsOf(raw?.tags),
    spans: spanConditionsOf(raw?.spans),
    downstream: downstreamOf(raw?.downstream),
    log: raw?.log,
  }),
  overtimeMs: ({ spans }) => lateSpansMs(spans),
  attemptFor(spec, target) {
    const { tags, spans = [], downstream, log } = spec;
    const needsVersions = JSON.stringify([tags, spans, downstream]).includes('"tracer_version"');
    const firstSeenAt = new Map<string, number>();
    return untilIntakeHas(spec, target, async ({ span, trace: all, intake, once }, signal) => {
      const waitedMs = performance.now() - getOrCreate(firstSeenAt, span.traceId, () => performance.now());
      if (needsVersions) addTracerVersions(all, await once("payloads", () => intake.payloads(signal)));
      expectTags(span, tags, target.components);
      const trace = new Trace(span, all, target.components);
      for (const condition of spans) trace.expectSpans(condition);
      if (downstream) trace.expectDownstream(downstream);
      if (log) expectLogLine(await once("log", () => readLog(log, target, signal)), log, span);
      if (waitedMs < lateSpansMs(spans)) throw new TooEarly("the trace is as wanted so far, but more spans may arrive");
    });
  },
});
