// The units, containers and processes of a guest. Times are in milliseconds since 1970, by the guest's clock.

import { unique } from "../../support/collections.js";
import { count } from "../../support/words.js";
import type { Guest } from "../../transport/types.js";
import { contextOf, type Inspection, inspect, type Process, parseProcess } from "./inspect.js";

const QUOTED_LINES = 25;

/** A systemd unit or a Docker container. */
export interface Service {
  kind: "unit" | "container";
  name: string;
  /** `pending` will run something later, as a timer does. `done` is a one-off job that succeeded. */
  phase: "running" | "restarting" | "pending" | "stopped" | "done";
  /** In systemd's or Docker's own words. */
  state: string;
  /** NaN if it has never run. */
  startedAt: number;
  restarts: number;
  /** The ports that a container publishes. */
  ports: number[];
}

export interface GuestState extends ReturnType<typeof contextOf>, Pick<Inspection, "answeredAt"> {
  services: Service[];
  processes: Process[];
  listeners: { address: string; port: number }[];
  /** systemd has been asked to start or stop something, and has not finished. */
  hasJobs: boolean;
}

type Properties = Record<string, string | undefined>;

function phaseOfUnit({ Id = "", Type, ActiveState, SubState = "", FragmentPath = "" }: Properties): Service["phase"] {
  if (!Id.endsWith(".service")) {
    // Installing a package can start its timer, which has nothing to do with the app.
    return ActiveState === "active" && !/^\/(usr|lib)\//.test(FragmentPath) ? "pending" : "done";
  }
  if (SubState.startsWith("auto-restart")) return "restarting";
  if (ActiveState === "failed") return "stopped";
  if (ActiveState === "inactive") return Type === "oneshot" ? "done" : "stopped";
  return SubState === "exited" ? "done" : "running";
}

function parseUnit(block: string): Service {
  const unit: Properties = Object.fromEntries(block.split("\n").map((line) => line.split(/=(.*)/)));
  const { Id = "", ActiveState, SubState, Result, ExecMainCode = "0", ExecMainStatus, NRestarts = 0 } = unit;
  const ending = ExecMainCode === "0" ? [] : [`${ExecMainCode === "1" ? "exit code" : "signal"} ${ExecMainStatus}`];
  const details = unique([SubState, Result, ...ending]).filter((text) => ![ActiveState, "success"].includes(text));
  return {
    kind: "unit",
    name: Id,
    phase: phaseOfUnit(unit),
    state: `${ActiveState}${details.length > 0 ? ` (${details.join(", ")})` : ""}`,
    // systemd leaves out the fraction of the second.
    startedAt: Date.parse(unit.InactiveExitTimestamp ?? "") + 999,
    restarts: Number(NRestarts),
    ports: [],
  };
}

interface Container {
  name: string;
  restarts: number;
  state: { Status: string; ExitCode: number; OOMKilled: boolean; Error: string; StartedAt: string };
  ports: Record<string, { HostPort: string }[] | null> | null;
}

const CONTAINER_PHASES: Record<string, Service["phase"]> = {
  exited: "stopped",
  dead: "stopped",
  restarting: "restarting",
};

function parseContainer(line: string): Service {
  const { name, restarts, state, ports }: Container = JSON.parse(line);
  const phase = CONTAINER_PHASES[state.Status] ?? "running";
  const details = [`exit code ${state.ExitCode}`, state.OOMKilled && "out of memory", state.Error].filter(Boolean);
  return {
    kind: "container",
    name: name.replace(/^\//, ""),
    phase,
    state: phase === "running" ? state.Status : `${state.Status} (${details.join(", ")})`,
    startedAt: Date.parse(state.StartedAt),
    restarts,
    ports: Object.values(ports ?? {}).flatMap((bindings) => (bindings ?? []).map(({ HostPort }) => Number(HostPort))),
  };
}

/** /proc/net/tcp has addresses in hex, with each group of four bytes reversed. */
function parseListener(line: string): GuestState["listeners"][number] {
  const [hex = "", port = ""] = line.split(":");
  const bytes = Buffer.from(hex, "hex").swap32();
  const groups = bytes.toString("hex").replace(/.{4}(?=.)/g, "$&:");
  const address = bytes.length === 4 ? bytes.join(".") : new URL(`http://[${groups}]`).host;
  return { address, port: Number.parseInt(port, 16) };
}

export function parseState(inspection: Inspection): GuestState {
  const { linesOf, answeredAt } = inspection;
  const context = contextOf(inspection);
  const units = linesOf("unit").join("\n").split("\n\n").filter(Boolean).map(parseUnit);
  return {
    ...context,
    answeredAt,
    services: [...linesOf("container").map(parseContainer), ...units],
    processes: linesOf("process").map((line) => parseProcess(line, context.bootedAt)),
    listeners: linesOf("listener").map(parseListener),
    hasJobs: linesOf("job").length > 0,
  };
}

export const readState = async (guest: Guest, signal: AbortSignal): Promise<GuestState> =>
  parseState(await inspect(guest, "state", [], signal));

export const describeService = ({ kind, name, state, restarts }: Service): string =>
  `${kind} ${name} is ${state}${restarts > 0 ? ` after ${count(restarts, "restart")}` : ""}`;

/** A restart repeats every line, and a long stack trace would push out the error above it. */
export function lastDistinctLines(lines: string[]): string[] {
  const isFrame = (line = "") => /^\s+at\s/.test(line);
  const kept = lines.filter(
    (line, index) => line.trim() && ![0, 1, 2, 3].every((back) => isFrame(lines[index - back])),
  );
  return unique(kept.reverse()).slice(0, QUOTED_LINES).reverse();
}

/** Each service's state, followed by the last lines that it wrote since `since`. */
export async function quoteServices(
  guest: Guest,
  services: Service[],
  since: number,
  signal: AbortSignal,
): Promise<string[]> {
  if (services.length === 0) return [];
  const args = [String(Math.floor(since / 1000)), ...services.flatMap(({ kind, name }) => [kind, name])];
  const { linesOf } = await inspect(guest, "logs", args, signal);
  return services.flatMap((service) => [
    describeService(service),
    ...lastDistinctLines(linesOf(`log ${service.name}`)),
  ]);
}
