import type * as z from "zod/mini";
import type { Location, Problems } from "../support/errors.js";
import { MINUTE } from "../support/time.js";
import { APP_PORT, INTAKE_PORT } from "./apps.js";
import { withoutNulls } from "./fields.js";
import type { Located } from "./located.js";
import type { checksSchema } from "./schemas.js";
import { type Filters, toFilters } from "./steps.js";

export type Probe =
  | { kind: "port"; port: number }
  | { kind: "command"; command: string }
  | { kind: "http"; port: number; path: string; status: number; headers: Record<string, string>; body: string }
  | { kind: "trace"; port: number; path: string; intakePort: number };

export interface Check {
  id: string;
  deadlineMs: number;
  filters: Filters;
  probe: Probe;
  at: Location;
}

type RawCheck = z.output<typeof checksSchema>[number];

function probesOf({ port, command, http, trace }: RawCheck): Probe[] {
  const probes: Probe[] = [];
  if (port) probes.push({ kind: "port", port });
  if (command) probes.push({ kind: "command", command });
  // `http:` and `trace:` with no value ask for the defaults.
  if (http !== undefined) {
    const target = { port: http?.port ?? APP_PORT, path: http?.path ?? "/" };
    const answer = { status: http?.status ?? 200, headers: withoutNulls(http?.headers), body: http?.body ?? "" };
    probes.push({ kind: "http", ...target, ...answer });
  }
  if (trace !== undefined) {
    const intakePort = trace?.intake_port ?? INTAKE_PORT;
    probes.push({ kind: "trace", port: trace?.port ?? APP_PORT, path: trace?.path ?? "/", intakePort });
  }
  return probes;
}

export function toChecks(raw: RawCheck[], node: Located, problems: Problems): Check[] {
  return raw.flatMap((check, index) => {
    const { at } = node.child(index);
    const [probe, ...more] = probesOf(check);
    if (!probe || more.length > 0) {
      const hint = "Write one check for each, and put an HTTP check's port inside http.";
      return problems.error(`check "${check.id}" needs exactly one of port, http, command and trace`, at, hint) ?? [];
    }
    return [{ id: check.id, deadlineMs: check.deadline ?? MINUTE, filters: toFilters(check), probe, at }];
  });
}
