import type { Plan } from "../plan/types.js";
import type { Probe } from "../recipe/checks.js";
import type { Guest, Output } from "../transport/types.js";
import { get } from "./http.js";
import { traceProbe } from "./trace.js";

/** Rejects with what does not hold yet. */
export type Attempt = (signal: AbortSignal) => Promise<void>;

type Capture = <T>(work: (output: Output) => Promise<T>) => Promise<T>;

async function probeHttp(guest: Guest, wanted: Extract<Probe, { kind: "http" }>, signal: AbortSignal): Promise<void> {
  const { status, headers, body } = await get(guest, { port: wanted.port, path: wanted.path }, signal);
  const wrong = (what: string) => new Error(`GET ${wanted.path}: ${what}`);
  if (status !== wanted.status) throw wrong(`the status is ${status}, not ${wanted.status}`);
  for (const [name, text] of Object.entries(wanted.headers)) {
    const value = headers[name.toLowerCase()];
    if (value === undefined) throw wrong(`there is no ${name} header`);
    if (!String(value).includes(text)) throw wrong(`${name} is "${value}", without "${text}"`);
  }
  // No excerpt of the body: cutting it could cut a secret, which would then escape the mask.
  if (!body.includes(wanted.body)) throw wrong(`the body (${body.length} characters) lacks "${wanted.body}"`);
}

export function attemptFor(probe: Probe, guest: Guest, plan: Plan, capture: Capture): Attempt {
  switch (probe.kind) {
    case "port":
      return async (signal) => void (await guest.forward(probe.port, signal)).destroy();
    case "http":
      return (signal) => probeHttp(guest, probe, signal);
    case "trace":
      return traceProbe(guest, probe, plan.apps);
    case "command":
      return async (signal) => {
        const command = { script: probe.command, env: { ...plan.environment, ...plan.secrets } };
        const status = await capture((output) => guest.run({ ...command, ...output }, signal));
        if (status !== 0) throw new Error(`the command ended with exit code ${status}`);
      };
  }
}
