import { wasTested } from "../../model/result.js";
import { exitCodeOf } from "../../results/exit-code.js";
import { run } from "../../run/run.js";
import { InputError } from "../../support/errors.js";
import { nearest } from "../../support/words.js";
import type { Flags } from "../flags/execution.js";
import type { Handler } from "../handler.js";
import { selectionOf } from "../selection.js";
import { withSession } from "../session.js";
import { executionOf } from "../settings.js";

export default (async ([scenario], flags, program) => {
  const meant =
    scenario &&
    !flags.vmWeblog &&
    nearest(
      scenario,
      program.commands.map((command) => command.name()),
    );
  if (meant) throw new InputError(`unknown command "${scenario}"`, `Did you mean "${meant}"?`);
  const options = { ...executionOf(flags), ...(await selectionOf(scenario, flags)) };
  return withSession(flags, {}, async ({ signal, onEvent, onResult, progress }) => {
    const onHostWait = (cause: string) => progress.print(`waiting for SSH on ${flags.sshHost}: ${cause}`);
    const results = await run({ ...options, signal, onEvent, onResult, onHostWait });
    const passed = results.filter((result) => result.status === "passed").length;
    const untested = results.filter((result) => result.status === "passed" && !wasTested(result)).length;
    const apart = untested > 0 ? `, ${untested} of them provisioned only` : "";
    if (results.length > 1)
      progress.print(["bold", `${passed} of ${results.length} ${flags.set ? "cells" : "VMs"} passed${apart}`]);
    return exitCodeOf(results);
  });
}) satisfies Handler<Flags>;
