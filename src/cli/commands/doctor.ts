import { diagnose } from "../../providers/diagnose.js";
import { defaultProvider } from "../../providers/index.js";
import { line, type Part } from "../../report/console.js";
import { ownerOf } from "../../run/settings.js";
import { EXIT } from "../../support/exit-status.js";
import type { Flags } from "../flags.js";
import { printJson, stdout } from "../output.js";
import type { Handler } from "../program.js";
import { stateDirOf } from "../settings.js";

const MARKS: Record<string, Part> = { ok: ["green", "✔"], warning: ["yellow", "!"], error: ["red", "✖"] };

export default (async (_, flags) => {
  const { env } = process;
  const provider = flags.vmProvider ?? defaultProvider(env);
  const findings = await diagnose(provider, {
    env,
    awsEngine: flags.awsEngine,
    stateDir: stateDirOf(flags),
    owner: ownerOf(env),
  });
  const ready = findings.every(({ status }) => status !== "error");
  for (const finding of findings) {
    const { name, status, detail, fix } = finding;
    if (flags.json) printJson(finding);
    else stdout.print(line(MARKS[status] ?? "", ` ${name}: ${detail}`), ...(fix ? [`    ${fix}`] : []));
  }
  if (!flags.json) stdout.print(`The ${provider} provider is ${ready ? "ready" : "not ready"}.`);
  return ready ? EXIT.passed : EXIT.badInput;
}) satisfies Handler<Flags>;
