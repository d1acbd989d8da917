import { execa } from "execa";
import pLimit from "p-limit";
import { getOrCreate } from "../support/collections.js";
import type { Location, Problems } from "../support/errors.js";
import { findOnPath } from "../support/files.js";

export interface Script {
  text: string;
  at: Location;
}

/** Has bash parse each script without running it. */
export async function checkShellSyntax(scripts: Script[], problems: Problems): Promise<void> {
  if (!findOnPath("bash")) return problems.warn("shell syntax was not checked", undefined, "Install bash.");
  const limit = pLimit(4);
  const parsed = new Map<string, Promise<{ failed: boolean; stderr: string }>>();
  // A script may turn extglob on for itself, which a parse alone would not see.
  const parse = (input: string) =>
    execa("bash", ["--norc", "-O", "extglob", "-n"], {
      input,
      reject: false,
      extendEnv: false,
      env: { LC_ALL: "C", PATH: process.env.PATH },
    });
  await Promise.all(
    scripts.map(async ({ text, at }) => {
      const { failed, stderr } = await getOrCreate(parsed, text, () => limit(parse, text));
      const [, line, complaint] = /line (\d+): (?:warning: )?(.*)/.exec(stderr) ?? [];
      if (!complaint) return;
      const hint = `On line ${line} of the command${text.split("\n")[Number(line) - 1] ? `: ${text.split("\n")[Number(line) - 1]?.trim()}` : "."}`;
      problems.add({ severity: failed ? "error" : "warning", message: `shell syntax: ${complaint}`, at, hint });
    }),
  );
}
