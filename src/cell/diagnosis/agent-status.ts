// Reads the output of `datadog-agent status`.

import type { FailureDiagnosis } from "../../model/diagnosis.js";

/** Each section's title stands between two rows of equals signs. */
const APM_SECTION = /^APM Agent\n=+\n([\s\S]*?)(?:^=+\n.*\n=+$|(?![\s\S]))/m;
const TELLING_LINE = /^(Status|Error|From|Traces|No traces|WARNING)/;

export interface AgentStatus {
  seen: string[];
  /** Present when the Agent itself explains why no trace arrived. */
  fault?: Omit<FailureDiagnosis, "seen">;
}

export function parseAgentStatus(output: string[]): AgentStatus {
  const lines = output.map((line) => line.trim()).filter(Boolean);
  if (lines.length === 0) return { seen: ["there is no datadog-agent command, and no container of the Agent"] };
  const section = APM_SECTION.exec(lines.join("\n"))?.[1]?.split("\n");
  // Without that section the command has failed, and its last lines say why.
  const telling = section?.filter((line) => TELLING_LINE.test(line)).slice(0, 10) ?? lines.slice(-5);
  const quote = (line: string) => `the Agent's status: ${line}`;
  const seen = telling.map(quote);
  if (telling.some((line) => /not running|connection refused/i.test(line)))
    return { seen, fault: { cause: "agent-down", inferred: "Datadog's Agent is not taking traces." } };
  if (!lines.some((line) => /API Key invalid/i.test(line))) return { seen };
  // The whole line has the end of the key.
  const fault = { cause: "agent-key-invalid", inferred: "Datadog refuses the Agent's API key." };
  return { seen: [quote("API Key invalid"), ...seen], fault };
}
