import { kindOf } from "../checks/index.js";
import type { CheckTarget } from "../checks/kind.js";
import { type CheckFailure, pollCheck } from "../checks/poll.js";
import type { Check } from "../model/check.js";
import { describeRule } from "../model/result.js";
import { formatProblem, InfrastructureError } from "../support/errors.js";
import type { LiveCell } from "./context.js";
import { Diagnoser } from "./diagnosis/index.js";
import { findHarm, findHarmBeforeReboot } from "./evidence/harm.js";
import { rebootCommand, runAndReboot } from "./reboot.js";

function targetOf(cell: LiveCell): CheckTarget {
  const { plan, context, recorder, lease } = cell;
  const { guest } = lease;
  return {
    guest,
    plan,
    processEnv: context.processEnv,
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
}

/** Resolves to undefined when the check passed. */
async function waitFor(check: Check, cell: LiveCell, diagnoser: Diagnoser): Promise<CheckFailure | undefined> {
  const { context, recorder, lease } = cell;
  for (let tries = 1; ; tries++) {
    // The deadline is for the app. A step may have left sshd down for longer than that.
    await lease.requireLogin();
    const { failedLogins } = lease;
    const failure = await pollCheck(check, targetOf(cell), context.signal, diagnoser.watchApp());
    if (!failure?.timedOut || lease.failedLogins === failedLogins) {
      // Masked before it is cut, since half a secret would not be found.
      return failure && { ...failure, message: context.masker.text(failure.message).slice(0, 2000) };
    }
    if (tries === 2)
      throw new InfrastructureError(`the machine refused logins again while the check ran: ${failure.message}`);
    recorder.notice(`${check.id}: part of its time was spent waiting for a login, so it starts again`);
  }
}

/** Runs every check, even after one has failed, unless an action that prepares for it failed. */
export async function runChecks(cell: LiveCell): Promise<void> {
  const { plan, context, recorder, lease } = cell;
  const { manifests } = context;
  const { components } = recorder.notes;
  for (const component of manifests?.unreadable(components) ?? []) {
    recorder.warn(`${component} is not a version, so the manifest's rules on versions do not apply`);
  }
  const diagnoser = new Diagnoser(cell);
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
      const failure = outcome === "skip" ? undefined : await waitFor(check, cell, diagnoser);
      // A manifest is about the app, so it must not excuse a machine that is down.
      if (failure || outcome === "skip") await lease.requireLogin();
      if (outcome === "skip") return { status: "skipped" };
      if (outcome === "xfail") return { status: failure ? "xfail" : "xpass", message: failure?.message };
      if (!failure) return { status: "passed" };
      return { ...fail(failure.message), diagnosis: await diagnoser.diagnose(check, failure) };
    });
  }
  await diagnoser.saveTraces(plan.checks.map(({ probe }) => probe));
}
