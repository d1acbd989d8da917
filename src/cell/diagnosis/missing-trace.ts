import { Intake, NoIntake } from "../../checks/intake.js";
import type { CheckSpec } from "../../model/check.js";
import type { FailureDiagnosis } from "../../model/diagnosis.js";
import type { Guest } from "../../transport/types.js";
import type { LiveCell } from "../context.js";
import { parseAgentStatus } from "./agent-status.js";
import { quoteServices, readState } from "./guest-state.js";
import { inspect } from "./inspect.js";
import { readServers } from "./servers.js";
import { explainTracer } from "./tracer-state.js";

export const intakeOf = ({ lease }: LiveCell, { intakePort, otlpPort }: CheckSpec): Intake | undefined =>
  typeof intakePort === "number" ? new Intake(lease.guest, intakePort, otlpPort as number | undefined) : undefined;

async function explainIntake(guest: Guest, error: NoIntake, signal: AbortSignal): Promise<FailureDiagnosis> {
  const { services } = await readState(guest, signal);
  const down = services.filter(
    ({ name, phase }) => /intake|agent/.test(name) && phase !== "running" && phase !== "done",
  );
  return {
    cause: "intake-down",
    inferred: "The test agent does not answer on its port, so no trace could be found.",
    seen: [error.message, ...(await quoteServices(guest, down.slice(0, 2), 0, signal))],
  };
}

/** Looks at where the trace should have arrived, and then at the process that should have sent it. */
export async function diagnoseMissingTrace(
  cell: LiveCell,
  probe: CheckSpec,
  signal: AbortSignal,
): Promise<FailureDiagnosis | undefined> {
  const { guest } = cell.lease;
  const servers = () => readServers(guest, Number(probe.port), cell.plan.cell.library, signal);
  const intake = intakeOf(cell, probe);
  if (intake) {
    const spans = await intake.spans(signal).catch((error: unknown) => {
      if (error instanceof NoIntake) return error;
      throw error;
    });
    return spans instanceof NoIntake ? explainIntake(guest, spans, signal) : explainTracer(await servers(), spans);
  }
  const agent = parseAgentStatus((await inspect(guest, "agent", [], signal)).linesOf("status"));
  if (agent.fault) return { ...agent.fault, seen: agent.seen };
  const tracer = explainTracer(await servers(), undefined);
  return tracer && { ...tracer, seen: [...tracer.seen, ...agent.seen] };
}
