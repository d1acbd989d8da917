// Datadog's "Get a trace by ID": https://docs.datadoghq.com/api/latest/apm-trace/

import type { Plan } from "../model/plan.js";
import { getOrCreate, isRecord } from "../support/collections.js";
import { InputError, messageOf } from "../support/errors.js";
import type { ProcessEnv } from "../support/process-env.js";
import { MINUTE, SECOND, sleep, withDeadline } from "../support/time.js";
import { Inconclusive } from "./outcomes.js";
import { parseWithIds, type Span, toSpan } from "./spans.js";

const KEYS = { DD_API_KEY: "DD_API_KEY_ONBOARDING", DD_APP_KEY: "DD_APP_KEY_ONBOARDING" };
const SITE = /^([a-z]+\d\.)?(datadoghq\.(com|eu)|ddog-gov\.com|datad0g\.com)$/;

/** An organisation may make 60 calls a minute. */
const SPACING_MS = SECOND;

/** By address, for all cells of this process. Other processes show only in the answers' headers. */
const limits = new Map<string, { nextTurn: number; usedUpUntil: number }>();

function addressOf({ environment }: Plan, { PROVISION_DATADOG_API: given }: ProcessEnv): string {
  const site = environment.DD_site ?? "datadoghq.com";
  if (!given && !SITE.test(site))
    throw new InputError(
      `"${site}" is not a Datadog site`,
      "Correct site in init-environment, or set PROVISION_DATADOG_API.",
    );
  if (!given) return `https://api.${site}`;
  const url = URL.canParse(given) ? new URL(given) : undefined;
  const isLocal = url?.protocol === "http:" && /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname);
  if (!url || url.username || (url.protocol !== "https:" && !isLocal))
    throw new InputError(
      "PROVISION_DATADOG_API must be an https:// address with no login, or an http:// one on loopback",
    );
  return url.origin + url.pathname.replace(/\/$/, "");
}

export class DatadogApi {
  readonly #address: string;
  readonly #headers: Record<string, string>;

  /** Throws an InputError when a key or the address is missing or invalid. */
  constructor(plan: Plan, env: ProcessEnv) {
    const keyOf = (name: keyof typeof KEYS) => plan.secrets[name]?.trim() ?? "";
    const names = Object.keys(KEYS) as (keyof typeof KEYS)[];
    const invalid = names.filter((name) => !/^[!-~]+$/.test(keyOf(name))).map((name) => KEYS[name]);
    if (invalid.length > 0) {
      const hint = "The check asks Datadog for the trace. The application key needs the apm_read permission.";
      throw new InputError(`set ${invalid.join(" and ")} to your Datadog ${invalid.length > 1 ? "keys" : "key"}`, hint);
    }
    this.#address = addressOf(plan, env);
    this.#headers = { "dd-api-key": keyOf("DD_API_KEY"), "dd-application-key": keyOf("DD_APP_KEY") };
  }

  /** Empty when Datadog says that it has no such trace. */
  async spansOf(traceId: string, signal: AbortSignal): Promise<Span[]> {
    const { status, body } = await this.#get(`/api/v2/trace/${traceId}`, signal);
    if (status === 404) return [];
    if (status === 401 || status === 403) {
      const hint = "They must be of the site's organisation, and the application key needs the apm_read permission.";
      throw new InputError(`${this.#address} refused ${Object.values(KEYS).join(" and ")} (status ${status})`, hint);
    }
    const answer = parseWithIds(body) as { data?: { attributes?: { spans?: unknown } } } | null | undefined;
    const spans = answer?.data?.attributes?.spans;
    if (status === 200 && Array.isArray(spans)) return spans.filter(isRecord).map(toSpan);
    throw new Inconclusive(`Datadog's API answered with status ${status} and no trace`);
  }

  async #get(path: string, outer: AbortSignal): Promise<{ status: number; body: string }> {
    const limit = getOrCreate(limits, this.#address, () => ({ nextTurn: 0, usedUpUntil: 0 }));
    const expectAllowance = () => {
      if (performance.now() < limit.usedUpUntil) throw new Inconclusive("the rate limit of Datadog's API is used up");
    };
    expectAllowance();
    const turn = Math.max(limit.nextTurn, performance.now());
    limit.nextTurn = turn + SPACING_MS;
    await sleep(turn - performance.now(), outer);
    expectAllowance();

    const { status, headers, body } = await withDeadline(20 * SECOND, outer, async (signal) => {
      // A redirect would send the keys to another address.
      const response = await fetch(this.#address + path, { headers: this.#headers, redirect: "manual", signal });
      return { status: response.status, headers: response.headers, body: await response.text() };
    }).catch((error: Error) => {
      throw new Inconclusive(`cannot ask ${this.#address}: ${messageOf(error.cause ?? error)}`);
    });
    if (status === 429 || headers.get("x-ratelimit-remaining") === "0") {
      const reset = headers.get("x-ratelimit-reset") ?? "";
      limit.usedUpUntil = performance.now() + (/^\d+$/.test(reset) ? Math.max(Number(reset), 1) * SECOND : MINUTE);
    }
    if (status === 429) expectAllowance();
    return { status, body };
  }
}
