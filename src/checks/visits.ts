// What the checks of tracing share: requests to each app, with ids by which their traces are found.

import * as z from "zod/mini";
import { messageOf } from "../support/errors.js";
import { SECOND } from "../support/time.js";
import { count } from "../support/words.js";
import { freshId } from "./intake.js";
import type { CheckAttempt, CheckTarget } from "./kind.js";
import { isFault, TooEarly, TraceMissing, Unreachable } from "./outcomes.js";
import { request } from "./request.js";
import { isGatewayError, type RequestSpec, requestFields, toRequest } from "./request-fields.js";
import { hexOf, type Span } from "./spans.js";

/** A tracer that is still starting can drop its first request. */
const RESEND_MS = 5 * SECOND;
/** The ids of this many requests still fit in a URL. */
const REMEMBERED_REQUESTS = 120;

const USER_AGENT_TAGS = ["http.useragent", "user_agent.original", "http.user_agent"];

export interface TraceIds {
  traceId: string;
  parentId: string;
}

export const freshIds = (): TraceIds => ({ traceId: freshId(), parentId: freshId() });

/** The same ids in Datadog's, W3C's and B3's formats, since a tracer reads only those that it is configured for. */
function propagationHeaders({ traceId, parentId }: TraceIds): Record<string, string> {
  const [trace, parent] = [hexOf(traceId).padStart(32, "0"), hexOf(parentId)];
  return {
    "x-datadog-trace-id": traceId,
    "x-datadog-parent-id": parentId,
    "x-datadog-sampling-priority": "2",
    traceparent: `00-${trace}-${parent}-01`,
    tracestate: "dd=s:2",
    b3: `${trace}-${parent}-1`,
    "x-b3-traceid": trace,
    "x-b3-spanid": parent,
    "x-b3-sampled": "1",
  };
}

const isOurHeader = (name: string) => Object.hasOwn(propagationHeaders(freshIds()), name.toLowerCase());

export const appFields = {
  ...requestFields,
  request_headers: requestFields.request_headers.check(
    z.refine(
      (map) => !Object.keys(map ?? {}).some(isOurHeader),
      "headers other than the trace ids, which the check sets",
    ),
  ),
};

/** Throws unless the request's span, and the rest of its trace, are as a check wants them. */
type TraceAssertion = (span: Span, trace: Span[]) => unknown;

/** One check's requests to one app. */
export class Visit {
  /** The ids of the requests so far, the newest first. */
  #sent: TraceIds[] = [];
  #sentAt = -Infinity;
  readonly #userAgent: string;

  /** Each request starts a trace of its own, unless `fixedIds` is given. */
  constructor(
    private readonly guest: CheckTarget["guest"],
    readonly spec: RequestSpec,
    readonly fixedIds?: TraceIds,
  ) {
    this.#userAgent = spec.requestHeaders?.["user-agent"] ?? `provision/${freshId()}`;
  }

  get traceIds(): string[] {
    return this.#sent.map(({ traceId }) => traceId);
  }

  /** Resolves to the app's status. */
  async send(signal: AbortSignal): Promise<number> {
    const ids = this.fixedIds ?? freshIds();
    const headers = { ...this.spec.requestHeaders, "user-agent": this.#userAgent, ...propagationHeaders(ids) };
    // A request that fails halfway may still be traced.
    if (!this.#sent.includes(ids)) this.#sent = [ids, ...this.#sent].slice(0, REMEMBERED_REQUESTS);
    const { status } = await request(this.guest, { ...toRequest(this.spec), headers, isEnough: () => true }, signal);
    return status;
  }

  async sendIfDue(signal: AbortSignal): Promise<void> {
    if (performance.now() - this.#sentAt < RESEND_MS) return;
    const status = await this.send(signal);
    if (isGatewayError(status)) throw new Unreachable(`the app is not up (status ${status})`, this.spec.port);
    this.#sentAt = performance.now();
  }

  /** Whether the span comes from one of the requests. A tracer that ignores our ids still records the user agent. */
  isOurs({ traceId, meta }: Span): boolean {
    return this.traceIds.includes(traceId) || USER_AGENT_TAGS.some((tag) => meta[tag] === this.#userAgent);
  }

  /** Resolves when the trace of one of the requests passes `assert`. Otherwise it says why they did not. */
  async expectTrace(spans: Span[], where: string, assert: TraceAssertion): Promise<void> {
    const requestSpans = spans.filter((span) =>
      this.#sent.some(({ traceId, parentId }) => span.traceId === traceId && span.parentId === parentId),
    );
    const traceOf = ({ traceId }: Span) => spans.filter((span) => span.traceId === traceId);
    let failure: unknown;
    for (const span of requestSpans.toSorted((a, b) => a.start - b.start)) {
      try {
        return void (await assert(span, traceOf(span)));
      } catch (error) {
        if (isFault(error)) throw error;
        // The newest trace may be incomplete, so an older one's failure says more.
        if (!failure || failure instanceof TooEarly) failure = error;
      }
    }
    if (failure) throw failure;
    const other = spans.find((span) => this.traceIds.includes(span.traceId));
    if (!other) throw new TraceMissing(`the app answered, but trace ${this.traceIds[0]} did not reach ${where}`);
    const size = count(traceOf(other).length, "span");
    throw new Error(`trace ${other.traceId} reached ${where} with ${size}, but none is a child of our request`);
  }
}

export const visitsFor = (spec: RequestSpec, { guest, plan }: CheckTarget, fixedIds?: () => TraceIds): Visit[] =>
  plan.apps.map(({ url }) => new Visit(guest, { ...spec, path: url.replace(/\/$/, "") + spec.path }, fixedIds?.()));

/** An attempt that passes once `attempt` has resolved for each visit. */
export function forEachApp(
  visits: Visit[],
  attempt: (visit: Visit, signal: AbortSignal) => Promise<void>,
): CheckAttempt {
  const pending = new Set(visits);
  return async (signal) => {
    const failures = new Map<Visit, unknown>();
    for (const visit of pending) {
      try {
        await attempt(visit, signal);
        pending.delete(visit);
      } catch (error) {
        if (isFault(error)) throw error;
        failures.set(visit, error);
      }
    }
    const messages = [...failures].map(([{ spec }, error]) => `${spec.path}: ${messageOf(error)}`);
    if (failures.size > 0) throw new AggregateError(failures.values(), messages.join("; "));
  };
}
