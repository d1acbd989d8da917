// No recipe says which unit or container is the app, so it is taken to be whatever started since the weblog step began.

import type { FailureDiagnosis } from "../../model/diagnosis.js";
import { unique } from "../../support/collections.js";
import { listSome } from "../../support/words.js";
import type { GuestState, Service } from "./guest-state.js";
import type { Process } from "./inspect.js";

/** Daemons that a login or a command starts on demand, and that never start an app by themselves. */
const SYSTEM_PROCESS = /^(systemd.*|\(sd-pam\)|dbus-.*|agetty|polkitd|packagekitd|dockerd|docker-proxy|containerd)$/;

export interface AppState {
  services: Service[];
  /** The processes that are still running. */
  processes: Process[];
  /** The services that have stopped, if nothing is left that could open the port. Otherwise it is empty. */
  dead: Service[];
}

function descendsFrom(name: RegExp, process: Process, all: Process[]): boolean {
  const seen = new Set<Process>();
  for (let next: Process | undefined = process; next && !seen.has(next); ) {
    if (name.test(next.name)) return true;
    seen.add(next);
    const parent: number = next.parent;
    next = all.find(({ pid }) => pid === parent);
  }
  return false;
}

/** `since` is when the weblog step began. Without it, all that started since the boot is taken, and none of it is called dead. */
export function appStateOf(state: GuestState, port: number, since: number | undefined): AppState {
  const isNew = ({ startedAt }: { startedAt: number }) => startedAt >= (since ?? 0);
  const services = state.services.filter((service) => isNew(service) && service.phase !== "done");
  // What descends from sshd is our own commands, since a step's background processes are adopted by init.
  const processes = state.processes.filter(
    (process) =>
      isNew(process) &&
      process.isProgram &&
      !SYSTEM_PROCESS.test(process.name) &&
      !descendsFrom(/^(sshd|dropbear)/, process, state.processes),
  );

  // When the container that publishes the port has stopped, the other containers cannot serve it.
  const publishers = services.filter(({ ports }) => ports.includes(port));
  const stopped = (publishers.length > 0 ? publishers : services).filter(({ phase }) => phase === "stopped");
  const canServe = (service: Service) =>
    publishers.length === 0 || service.kind === "unit" || publishers.includes(service);
  const isInContainer = (process: Process) => descendsFrom(/^containerd-shim/, process, state.processes);
  const isStarting = ({ phase, kind }: Service) =>
    phase === "restarting" || phase === "pending" || (phase === "running" && kind === "container");
  const mayStillOpen =
    state.hasJobs ||
    state.listeners.some((listener) => listener.port === port) ||
    services.some((service) => canServe(service) && isStarting(service)) ||
    processes.some((process) => publishers.length === 0 || !isInContainer(process));
  // Only root is sure to see every process.
  const isCertain = since !== undefined && state.isRoot;
  return { services, processes, dead: isCertain && !mayStillOpen ? stopped : [] };
}

/** The conclusion, the services whose logs belong to it, and what else was seen. */
export function explainApp(
  state: GuestState,
  port: number,
  since: number | undefined,
): FailureDiagnosis & { quote: Service[] } {
  const { services, processes, dead } = appStateOf(state, port, since);
  if (dead.length > 0)
    return {
      cause: "app-dead",
      inferred: "The app has stopped, and nothing will start it again.",
      quote: dead,
      seen: [],
    };

  const addresses = unique(state.listeners.map(({ address, port }) => `${address}:${port}`));
  const names = listSome(unique(processes.map(({ name }) => name)), 12) || "nothing";
  const seen = [
    `the guest listens on ${listSome(addresses, 12)}`,
    ...(since === undefined ? [] : [`started since the weblog step began, and still running: ${names}`]),
  ];
  const restarting = services.filter(
    ({ phase, restarts }) => phase === "restarting" || (phase === "running" && restarts > 0),
  );
  if (restarting.length > 0)
    return { cause: "app-restarting", inferred: "The app keeps exiting and being restarted.", quote: restarting, seen };

  const stopped = services.filter(({ phase }) => phase === "stopped").toSorted((a, b) => b.startedAt - a.startedAt);
  if (stopped.length > 0)
    return {
      cause: "service-stopped",
      inferred: "A service has stopped, and it may be the app.",
      quote: stopped,
      seen,
    };

  if (since !== undefined && state.isRoot && processes.length === 0 && services.length === 0)
    return { cause: "app-not-running", inferred: "Nothing that the weblog step started is running.", quote: [], seen };

  const inferred = "The app does not answer on its port: it may be slow to start, or listen elsewhere.";
  return { cause: "app-not-listening", inferred, quote: since === undefined ? [] : services, seen };
}
