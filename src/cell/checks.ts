import { kindOf } from "../checks/index.js";
import type { CheckTarget } from "../checks/kind.js";
import { pollCheck } from "../checks/poll.js";
import type { Check } from "../model/check.js";
import { describeRule } from "../model/result.js";
import { formatProblem, InfrastructureError } from "../support/errors.js";
import type { LiveCell } from "./context.js";
import { findHarm, findHarmBeforeReboot } from "./evidence/harm.js";
import { rebootCommand, runAndReboot } from "./reboot.js";

/** Resolves to what did not hold, or to undefined when the check passed. */
async function waitFor(check: Check, cell: LiveCell): Promise<string | undefined> {
  const { plan, context, recorder, lease } = cell;
  const { processEnv, signal, masker } = context;
  const { guest } = lease;
  const target: CheckTarget = {
    guest,
    plan,
    processEnv,
    components: recorder.notes.components,
    capture: (work) => recorder.capture(work),
    findHarm: (signal) => findHarm(cell, signal),
    async reboot(signal) {
      await findHarmBeforeReboot(cell);
      const run = () => recorder.capture((output) => guest.run({ script: rebootCommand(plan.vm), ...output }, signal));
      const status = await runAndReboot(guest, run, (status) => status === 0, signal);
      if (status !== 0) throw new Error(`the reboot command ended with exit code ${status}`);
    },
  };
  for (let tries = 1; ; tries++) {
    // The deadline is the app's. A step may have left sshd down for longer than that.
    await lease.requireLogin();
    const { failedLogins } = lease;
    const miss = await pollCheck(check, target, signal);
    // Masked before it is cut, since half a secret would not be found.
    if (!miss?.timedOut || lease.failedLogins === failedLogins) return miss && masker.text(miss.message).slice(0, 2000);
    if (tries === 2)
      throw new InfrastructureError(`the machine refused logins again while the check ran: ${miss.message}`);
    recorder.notice(`${check.id}: some of its time went on waiting for a login, so it starts again`);
  }
}

/** Runs every check, whatever became of the ones before it, unless a command that prepared for it failed. */
export async function runChecks(cell: LiveCell): Promise<void> {
  const { plan, context, recorder, lease } = cell;
  const { manifests } = context;
  const { components } = recorder.notes;
  for (const component of manifests?.unreadable(components) ?? []) {
    recorder.warn(`${component} is not a version, so the manifest's rules on versions do not apply`);
  }
  let failedAction: string | undefined;
  for (const check of plan.checks) {
    const { outcome, rules = [], problem } = manifests?.expect(check.id, components, plan.cell.weblog) ?? {};
    await recorder.check(check, rules, async () => {
      if (failedAction) return { status: "skipped", message: `${failedAction} failed before it` };
      const fail = (message: string) => {
        if (kindOf(check.probe).isAction) failedAction = check.id;
        return { status: "failed", message } as const;
      };
      if (problem) return fail(`its manifest entry cannot be read: ${formatProblem({ ...problem, hint: undefined })}`);
      for (const rule of rules) recorder.notice(`${check.id}: ${describeRule(rule)}`);
      const message = outcome === "skip" ? undefined : await waitFor(check, cell);
      // A manifest speaks of the app, and excuses no dead machine.
      if (message || outcome === "skip") await lease.requireLogin();
      if (outcome === "skip") return { status: "skipped" };
      if (outcome === "xfail") return { status: message ? "xfail" : "xpass", message };
      return message ? fail(message) : { status: "passed" };
    });
  }
}
