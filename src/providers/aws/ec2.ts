import { EC2Client, type Filter, type Tag } from "@aws-sdk/client-ec2";
import { getOrCreate } from "../../support/collections.js";
import type { ProcessEnv } from "../../support/process-env.js";
import { MINUTE, retry, SECOND } from "../../support/time.js";
import { explainFault, type FaultKind, faultOf, hasCode } from "./faults.js";
import { durationSetting } from "./settings.js";

export interface CallOptions {
  signal?: AbortSignal;
  /** In addition to throttling and transient faults, which are always retried. */
  alsoRetry?: FaultKind[];
  /** A shorter time to retry a transient fault for. */
  retryMs?: number;
}

export interface Removal {
  send(): Promise<unknown>;
  exists(): Promise<boolean>;
  /** It was created moments ago, so "not found" means that EC2 cannot see it yet. */
  isNew?: boolean;
}

type Abort = { abortSignal?: AbortSignal };

const BACKOFF = { firstDelayMs: 500, longestDelayMs: 20 * SECOND, timeoutMs: Infinity };

/** Shares one answer among all callers for `ms`, so that many waiting cells cost the account one request. */
export function reusedFor<T>(
  ms: number,
  load: (signal: AbortSignal) => Promise<T>,
): (signal: AbortSignal) => Promise<T> {
  let answer: Promise<T>;
  let staleAt = -Infinity;
  return (signal) => {
    if (performance.now() < staleAt) return answer;
    staleAt = Infinity;
    answer = load(signal);
    answer.then(
      () => (staleAt = performance.now() + ms),
      () => (staleAt = -Infinity),
    );
    return answer;
  };
}

export const toTags = (tags: Record<string, string>): Tag[] =>
  Object.entries(tags).map(([Key, Value]) => ({ Key, Value }));

export const fromTags = (tags: Tag[] = []): Record<string, string | undefined> =>
  Object.fromEntries(tags.map(({ Key, Value }) => [Key, Value]));

export const toFilters = (filters: Record<string, string | string[]>): Filter[] =>
  Object.entries(filters).map(([Name, values]) => ({ Name, Values: [values].flat() }));

/** One attempt for each call: `Ec2.call` does the retrying, under one deadline and our signal. */
export const clientConfig = (region: string | undefined) => ({
  region,
  maxAttempts: 1,
  requestHandler: { connectionTimeout: 10 * SECOND, requestTimeout: MINUTE, throwOnRequestTimeout: true },
});

/** The EC2 client with our rules for retries and errors. */
export class Ec2 {
  readonly client: EC2Client;
  /** How long a transient fault is retried. */
  readonly retryMs: number;
  /** How long to wait for the account's request rate or quota. All of a night's jobs share these, so it is longer. */
  readonly queueMs: number;
  /** When this process last started an instance, as `performance.now()`. */
  lastLaunchAt = -Infinity;

  private constructor(
    readonly region: string,
    env: ProcessEnv,
  ) {
    this.client = new EC2Client(clientConfig(region));
    this.retryMs = durationSetting(env, "PROVISION_AWS_PATIENCE", "5m");
    this.queueMs = durationSetting(env, "PROVISION_AWS_PATIENCE", "1h");
  }

  static async open(region: string | undefined, env: ProcessEnv): Promise<Ec2> {
    // The SDK's notice about future Node.js versions would interrupt a run's output.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
    const configured = region ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION);
    // system-tests' image ids are for us-east-1.
    return new Ec2(configured || (await new EC2Client().config.region().catch(() => "us-east-1")), env);
  }

  /** `what` finishes the sentence "cannot …". */
  async call<T>(what: string, work: (abort: Abort) => Promise<T>, options: CallOptions = {}): Promise<T> {
    const { signal, alsoRetry = [], retryMs = this.retryMs } = options;
    const firstSeen = new Map<FaultKind, number>();
    const retryable = (error: unknown) => {
      const fault = faultOf(error);
      if (!fault || !["throttled", "transient", ...alsoRetry].includes(fault)) return false;
      const waited = performance.now() - getOrCreate(firstSeen, fault, () => performance.now());
      return waited < (fault === "throttled" ? this.queueMs : Math.min(retryMs, this.retryMs));
    };
    try {
      return await retry(() => work({ abortSignal: signal }), { ...BACKOFF, signal, retryable });
    } catch (error) {
      signal?.throwIfAborted();
      throw explainFault(what, error);
    }
  }

  /** Removes something that may be gone already. */
  async remove(what: string, { send, exists, isNew }: Removal): Promise<void> {
    const attempt = () =>
      send().catch(async (error: unknown) => {
        // A missing resource has no tags, so a policy with a tag condition answers this and not "NotFound".
        if (!hasCode(error, "UnauthorizedOperation")) throw error;
        // It may have become visible since the first request.
        if (await exists()) return send();
        throw new Error("InvalidID.NotFound: EC2 does not list it");
      });
    const ignoreMissing = (error: unknown) => {
      if (isNew || faultOf(error) !== "notFound") throw error;
    };
    await this.call(what, () => attempt().catch(ignoreMissing), { alsoRetry: ["notFound"] });
  }

  /** Follows `NextToken` to the end. EC2 throttles unpaged requests sooner, and large ones can time out. */
  async pages<P extends { NextToken?: string }>(
    what: string,
    send: (page: { MaxResults: number; NextToken?: string }, abort: Abort) => Promise<P>,
    options?: CallOptions,
  ): Promise<P[]> {
    const pages: P[] = [];
    const next = (abort: Abort) => send({ MaxResults: 1000, NextToken: pages.at(-1)?.NextToken }, abort);
    do pages.push(await this.call(what, next, options));
    while (pages.at(-1)?.NextToken);
    return pages;
  }
}
