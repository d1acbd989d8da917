import * as z from "zod/mini";
import { getOrCreate } from "../support/collections.js";
import { MINUTE, SECOND } from "../support/time.js";
import { DatadogApi } from "./datadog-api.js";
import { checkKind } from "./kind.js";
import { Inconclusive } from "./outcomes.js";
import { requestSpecOf } from "./request-fields.js";
import { expectTags, tagsField, tagsOf } from "./tags.js";
import { appFields, forEachApp, freshIds, type TraceIds, type Visit, visitsFor } from "./visits.js";

/** A trace takes some seconds to show, and each query counts against the organisation's rate limit. */
const FIRST_PAUSE_MS = 2 * SECOND;
const LONGEST_PAUSE_MS = 30 * SECOND;

/** Lets `query` run only after growing pauses, and repeats its last error in between. */
function withBackoff(): (query: () => Promise<void>) => Promise<void> {
  let pause = FIRST_PAUSE_MS;
  let due = performance.now() + pause;
  let last: unknown = new Inconclusive("Datadog was not asked yet");
  return async (query) => {
    if (performance.now() < due) throw last;
    await query().catch((error: unknown) => {
      last = error;
      pause = Math.min(pause * 2, LONGEST_PAUSE_MS);
      // Shards that met the rate limit together must not all come back together.
      due = performance.now() + pause * (1 - Math.random() / 4);
      throw error;
    });
  };
}

const returnedTags = tagsField.check(
  z.refine(
    (tags) => !Object.keys(tags ?? {}).some((tag) => tag.startsWith("_") || tag === "tracer_version"),
    "tags that Datadog's API returns, which leaves out tracer_version and those that begin with _",
  ),
);

export const datadogTraceCheck = checkKind({
  key: "datadog_trace",
  description: "Passes when a request to each app gives a trace that Datadog's API returns.",
  schema: z.strictObject({ ...appFields, tags: returnedTags }),
  deadlineMs: 5 * MINUTE,
  specOf: (raw) => ({ ...requestSpecOf(raw), tags: tagsOf(raw?.tags) }),
  verifySetUp: (plan, env) => void new DatadogApi(plan, env),
  attemptFor(spec, target) {
    const api = new DatadogApi(target.plan, target.processEnv);
    const backoffs = new Map<Visit, ReturnType<typeof withBackoff>>();
    return forEachApp(visitsFor(spec, target, freshIds), async (visit, signal) => {
      await visit.sendIfDue(signal);
      const whenDue = getOrCreate(backoffs, visit, withBackoff);
      await whenDue(async () => {
        const { traceId, parentId } = visit.fixedIds as TraceIds;
        const spans = await api.spansOf(traceId, signal);
        // Our parent span is never sent, and the API may show a span without its parent as a root.
        for (const span of spans) if (span.parentId === "0") span.parentId = parentId;
        await visit.expectTrace(spans, "Datadog", (span) => expectTags(span, spec.tags, target.components));
      });
    });
  },
});
