import { Intake, NoIntake } from "../../checks/intake.js";
import type { CheckSpec } from "../../model/check.js";
import type { FailureDiagnosis } from "../../model/diagnosis.js";
import type { Guest } from "../../transport/types.js";
import type { LiveCell } from "../context.js";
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

/** Reads the output of `datadog-agent status`. Without a fault, `cause` is empty. */
export function explainAgent(status: string[]): FailureDiagnosis {
  const lines = status.map((line) => line.trim()).filter(Boolean);
  if (lines.length === 0)
    return {
      cause: "agent-down",
      inferred: "Datadog's Agent is not installed.",
      seen: ["there is no datadog-agent command, and no container of the Agent"],
    };
  // Each section's title stands between two rows of equals signs.
  const [, section] = /^APM Agent\n=+\n([\s\S]*?)(?:^=+\n.*\n=+$|(?![\s\S]))/m.exec(lines.join("\n")) ?? [];
  const quote = (text: string[]) => text.map((line) => `the Agent's status: ${line}`);
  const seen = quote(
    section
      ? section
          .split("\n")
          .filter((line) => /^(Status|Error|From|Traces|No traces|WARNING)/.test(line))
          .slice(0, 10)
      : lines.slice(-5),
  );
  if (!section || /^Status: Not running/m.test(section))
    return { cause: "agent-down", inferred: "Datadog's Agent is not taking traces.", seen };
  if (lines.some((line) => /API Key invalid/i.test(line)))
    return {
      cause: "agent-key-invalid",
      inferred: "Datadog refuses the Agent's API key.",
      seen: [...quote(["API Key invalid"]), ...seen],
    };
  return { cause: "", inferred: "", seen };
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
  const agent = explainAgent((await inspect(guest, "agent", [], signal)).linesOf("status"));
  if (agent.cause) return agent;
  const tracer = explainTracer(await servers(), undefined);
  return tracer && { ...tracer, seen: [...tracer.seen, ...agent.seen] };
}
