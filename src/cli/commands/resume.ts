import { exitCodeOf } from "../../results/exit-code.js";
import { resume } from "../../run/resume.js";
import type { Problem } from "../../support/errors.js";
import { EXIT } from "../../support/exit-status.js";
import type { Flags } from "../flags/execution.js";
import type { Handler } from "../handler.js";
import { problemLine } from "../output.js";
import { withSession } from "../session.js";
import { executionOf } from "../settings.js";

export default (([id], flags) =>
  withSession(flags, { verbose: true }, async ({ signal, onEvent, onResult, progress }) => {
    const { fromStep, onlyStep, withProvision, tests } = flags;
    const onWarnings = (problems: Problem[]) => progress.print(...problems.map(problemLine));
    const options = {
      ...executionOf(flags),
      id,
      fromStep,
      onlyStep,
      withProvision,
      tests,
      signal,
      onEvent,
      onWarnings,
    };
    if (!flags.watch) {
      const result = await resume(options);
      onResult(result);
      return exitCodeOf([result]);
    }
    const { watch } = await import("../../run/watch.js");
    const onIdle = () => progress.print(["dim", "watching for changes; Ctrl-C stops, and the machine stays"]);
    await watch({ ...options, onResult, onIdle, onProblem: (error) => onWarnings(error.problems) });
    return EXIT.passed;
  })) satisfies Handler<Flags & { fromStep?: string; onlyStep?: string; watch?: boolean; tests?: boolean }>;
