import { exitCodeOf } from "../../run/result.js";
import { run } from "../../run/run.js";
import { InputError } from "../../support/errors.js";
import { nearest } from "../../support/words.js";
import type { Flags } from "../flags.js";
import type { Handler } from "../program.js";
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
    if (results.length > 1) progress.print(["bold", `${passed} of ${results.length} VMs passed`]);
    return exitCodeOf(results);
  });
}) satisfies Handler<Flags>;
