import { exitCodeOf } from "../../results/exit-code.js";
import { rerun } from "../../run/rerun.js";
import type { Flags } from "../flags/execution.js";
import type { Handler } from "../handler.js";
import { commonSelectionOf } from "../selection.js";
import { withSession } from "../session.js";
import { executionOf } from "../settings.js";

export default (([id = ""], flags) =>
  withSession(flags, {}, async ({ signal, onEvent, onResult, progress }) => {
    const { from, tests } = flags;
    const onNotice = (message: string) => progress.print(["dim", message]);
    const options = { ...executionOf(flags), ...commonSelectionOf(flags), id, from, tests };
    const { saved, results } = await rerun({ ...options, signal, onEvent, onResult, onNotice });
    for (const { differences } of results.filter(({ status }) => status !== "cancelled")) {
      const run = `${saved.id}, which ${saved.status === "passed" ? "passed" : "did not pass"}`;
      if (differences.length === 0) progress.print(`nothing differs from ${run}`);
      else progress.print(["yellow", `differs from ${run}:`], ...differences.map((difference) => `  ${difference}`));
    }
    return exitCodeOf(results);
  })) satisfies Handler<Flags & { from?: string; tests?: boolean }>;
