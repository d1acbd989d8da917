import { Intake } from "../../../checks/intake.js";
import { isFault, isInconclusive } from "../../../checks/outcomes.js";
import { INTAKE_PORT } from "../../../model/app.js";
import { MINUTE, withDeadline } from "../../../support/time.js";
import type { LiveCell } from "../../context.js";

/** Which parts of Datadog's own software a guest with the test intake has. */
export interface LocalGuest {
  installer: boolean;
  packages: boolean;
}

/** A guest that reports the intake as a component sends its traces there, even if the intake is not answering now. */
export async function findIntake({ lease, recorder, context }: LiveCell): Promise<Intake | undefined> {
  const intake = new Intake(lease.guest, INTAKE_PORT);
  if (recorder.notes.components["test-agent"]) return intake;
  return withDeadline(MINUTE, context.signal, (signal) => intake.spansOf("1", signal)).then(
    () => intake,
    (error: unknown) =>
      context.signal.aborted || isFault(error) || isInconclusive(error) ? Promise.reject(error) : undefined,
  );
}

export async function describeLocalGuest({ lease, plan, context }: LiveCell): Promise<LocalGuest> {
  const succeeds = async (script: string) =>
    plan.vm.os_type !== "windows" &&
    (await withDeadline(MINUTE, context.signal, (signal) => lease.guest.run({ script }, signal))) === 0;
  return {
    installer: await succeeds('PATH="$PATH:/usr/sbin:/sbin" command -v datadog-installer'),
    packages: await succeeds("ls -d /opt/datadog-packages/datadog-apm*"),
  };
}
