import * as z from "zod/mini";
import { MINUTE } from "../support/time.js";
import { intakeFields, intakeSpecOf, untilIntakeHas } from "./intake-check.js";
import { checkKind } from "./kind.js";

export const profileCheck = checkKind({
  key: "profile",
  description: "Passes when the intake has a profile of the process that served a request, for each app.",
  schema: z.strictObject(intakeFields),
  // Profilers upload about once a minute, and may wait half a minute before they start.
  deadlineMs: 3 * MINUTE,
  specOf: intakeSpecOf,
  attemptFor: (spec, target) =>
    untilIntakeHas(spec, target, async ({ span, intake, once }, signal) => {
      const id = span.meta["runtime-id"];
      if (typeof id !== "string") throw new Error("the request was traced, but its span has no runtime-id");
      if (!(await once(id, () => intake.hasProfile(id, signal))))
        throw new Error(`the request was traced, but no profile has its runtime-id ${id}`);
    }),
});
