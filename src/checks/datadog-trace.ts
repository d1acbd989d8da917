import * as z from "zod/mini";
import { getOrCreate } from "../support/collections.js";
import { withoutNulls } from "../support/fields.js";
import { MINUTE, SECOND } from "../support/time.js";
import { DatadogApi } from "./datadog-api.js";
import { checkKind } from "./kind.js";
import { Inconclusive } from "./outcomes.js";
import { expectTags, tagsField } from "./spans.js";
import { appFields, appSpecOf, untilEachHolds, type Visit, visitsFor } from "./visits.js";

/** A trace takes some seconds to show, and each look counts against the organisation's rate limit. */
const FIRST_PAUSE_MS = 2 * SECOND;
const LONGEST_PAUSE_MS = 30 * SECOND;

/** Lets `look` run only after growing pauses, and repeats its last error in between. */
function sparingly(): (look: () => Promise<void>) => Promise<void> {
  let pause = FIRST_PAUSE_MS;
  let due = performance.now() + pause;
  let last: unknown = new Inconclusive("Datadog was not asked yet");
  return async (look) => {
    if (performance.now() < due) throw last;
    await look().catch((error: unknown) => {
      last = error;
      pause = Math.min(pause * 2, LONGEST_PAUSE_MS);
      // Shards that met the rate limit together must not all come back together.
      due = performance.now() + pause * (1 - Math.random() / 4);
      throw error;
    });
  };
}

export const datadogTraceCheck = checkKind({
  key: "datadog_trace",
  description: "Passes when a request to each app gives a trace that Datadog's API returns.",
  schema: z.strictObject({ ...appFields, tags: tagsField }),
  deadlineMs: 5 * MINUTE,
  specOf: (raw) => ({ ...appSpecOf(raw), tags: withoutNulls(raw?.tags) }),
  verifySetUp: (plan, env) => void new DatadogApi(plan, env),
  attemptFor(spec, target) {
    const api = new DatadogApi(target.plan, target.processEnv);
    const paces = new Map<Visit, ReturnType<typeof sparingly>>();
    return untilEachHolds(visitsFor(spec, target), async (visit, signal) => {
      await visit.sendIfDue(signal);
      const whenDue = getOrCreate(paces, visit, sparingly);
      await whenDue(async () => {
        const spans = await api.spansOf(visit.traceId, signal);
        // Our parent span is never sent, and the API may show a span without its parent as a root.
        for (const span of spans) if (span.parentId === "0") span.parentId = visit.parentId;
        await visit.expectSpan(spans, "Datadog", (span) => expectTags(span, spec.tags));
      });
    });
  },
});
